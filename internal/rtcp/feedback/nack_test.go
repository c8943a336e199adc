package feedback

import (
	"testing"
	"time"

	"github.com/rxd/rxd/internal/rtcp/report"
)

var start = time.Unix(1_700_000_000, 0)

// gap yields so many numbers, missed at the start.
func gap(count int64) func(func(int64, time.Time) bool) {
	return func(yield func(int64, time.Time) bool) {
		for number := int64(0); number < count && yield(number, start); {
			number++
		}
	}
}

func TestLongOutageIsNotAskedFor(t *testing.T) {
	for missing, want := range map[int64]int{maxOutstanding: maxOutstanding, maxOutstanding + 1: 0} {
		var n NACKs
		if got := len(n.Collect(start, time.Second, gap(missing))); got != want || n.Deadline().IsZero() != (want == 0) {
			t.Errorf("%d missing: asked for %d, and next at %v", missing, got, n.Deadline())
		}
	}
}

func TestAskingEndsWhenAnAnswerWouldBeLate(t *testing.T) {
	const roundTrip = 100 * time.Millisecond
	for wait, want := range map[time.Duration]int{350 * time.Millisecond: 3, time.Minute: maxRequests} {
		var n NACKs
		n.RoundTrip.Measure(roundTrip)
		asks := 0
		for n.Schedule(start); !n.Deadline().IsZero(); {
			asks += len(n.Collect(n.Deadline(), wait, gap(1)))
		}
		if asks != want {
			t.Errorf("within %v: asked %d times, want %d", wait, asks, want)
		}
	}
}

func TestTinyPacketsEarnNoMoreThanTheirShare(t *testing.T) {
	const packets, size, request = 10_000, 14, 16
	var budget Budget
	spent := 0
	for range packets {
		for budget.Received(size); budget.Allows(); spent += request + report.HeaderOverhead {
			budget.Sent(request)
		}
	}
	if share := packets * size / budgetShare; spent < share || spent > share+initialBurst+request+report.HeaderOverhead {
		t.Errorf("spent %d bytes for a share of %d", spent, share)
	}
}
