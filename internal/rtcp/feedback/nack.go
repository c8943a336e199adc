package feedback

import (
	"iter"
	"math"
	"time"

	"github.com/rxd/rxd/internal/clock"
)

const (
	// maxOutstanding is how many missing packets are asked for at a time. A
	// longer outage is cheaper to mend with a keyframe.
	maxOutstanding = 1024
	// maxRequests bounds the requests for one packet.
	maxRequests = 10
	// reservedRequests is how many must still fit the wait after redundancy has had its turn.
	reservedRequests = 3
	// minNACKSpacing bounds the rate of requests, and gathers them up.
	minNACKSpacing = 2 * time.Millisecond
	// reorderingHalfLife is how fast reordering is forgotten.
	reorderingHalfLife = 10 * time.Second
)

// A request is the record of asking for one packet.
type request struct {
	number      int64
	missed      time.Time
	first, last time.Time
	asks        int
	// answered is when a copy came that was taken for the answer.
	answered time.Time
}

// NACKs decides which missing packets to ask for. The zero value is ready.
type NACKs struct {
	RoundTrip RoundTrip

	requests *[maxOutstanding]request // by number; nil until the first
	due      time.Time
	sent     time.Time

	// The longest that a packet has been out of order, and when.
	reordering time.Duration
	reordered  time.Time
	// redundancy is how long FEC or a second path may take to mend a loss.
	redundancy time.Duration
}

// Restart forgets the requests, but not what is known of the path.
func (n *NACKs) Restart() { n.requests, n.due = nil, time.Time{} }

// Schedule says that a packet is missing from the given time on.
func (n *NACKs) Schedule(missed time.Time) {
	n.due = clock.Earliest(n.due, clock.Latest(missed, n.sent.Add(minNACKSpacing)))
}

// Deadline returns when Collect next has work, or zero for never.
func (n *NACKs) Deadline() time.Time { return n.due }

// Suspend drops the deadline until the next Schedule.
func (n *NACKs) Suspend() { n.due = time.Time{} }

// Collect returns the numbers to ask for now. Each missing one is given up
// one wait after the time that comes with it.
func (n *NACKs) Collect(now time.Time, wait time.Duration, missing iter.Seq2[int64, time.Time]) (numbers []uint16) {
	n.due = time.Time{}
	reorderDelay, retry := min(n.reorderingAt(now), wait/3), n.RoundTrip.Retry()
	// Redundancy gets a quarter more time than it has lately taken.
	reorderDelay = max(reorderDelay, min(n.redundancy+n.redundancy/4, max(wait/3, wait-reservedRequests*retry)))
	outstanding := 0
	for number, missed := range missing {
		if outstanding++; outstanding > maxOutstanding {
			numbers, n.due = numbers[:0], time.Time{}
			break
		}
		due := missed.Add(reorderDelay)
		asked := n.find(number)
		if asked != nil {
			due = asked.last.Add(retry)
			if asked.asks >= maxRequests || clock.Latest(due, now).Add(n.RoundTrip.Estimate()).After(missed.Add(wait)) {
				continue
			}
		}
		if !due.After(now) {
			n.record(number, missed, now, asked)
			numbers, due = append(numbers, uint16(number)), now.Add(retry)
		}
		n.due = clock.Earliest(n.due, clock.Latest(due, now.Add(minNACKSpacing)))
	}
	if len(numbers) > 0 {
		n.sent = now
	}
	return numbers
}

func (n *NACKs) find(number int64) *request {
	if n.requests == nil {
		return nil
	}
	if asked := &n.requests[number&(maxOutstanding-1)]; asked.asks > 0 && asked.number == number {
		return asked
	}
	return nil
}

func (n *NACKs) record(number int64, missed, now time.Time, asked *request) {
	if n.requests == nil {
		n.requests = new([maxOutstanding]request)
	}
	if asked == nil {
		asked = &n.requests[number&(maxOutstanding-1)]
		*asked = request{number: number, missed: missed, first: now}
	}
	asked.last = now
	asked.asks++
}

// Arrived notes the first copy of a packet, and reports whether it is an
// answer. One that is not certain to be may be the original, overtaken.
func (n *NACKs) Arrived(number int64, at time.Time, missed time.Duration, certain bool) bool {
	asked := n.find(number)
	if asked == nil || !certain && at.Sub(asked.first) < n.RoundTrip.Estimate()/2 {
		if !certain {
			n.Reordered(missed, at)
		}
		return certain
	}
	if asked.asks == 1 {
		n.RoundTrip.Measure(at.Sub(asked.first))
	} else {
		n.RoundTrip.bound(at.Sub(asked.first))
	}
	if !certain {
		asked.answered = at
	}
	return true
}

// ArrivedAgain notes a further copy, and reports whether it is an answer.
func (n *NACKs) ArrivedAgain(number int64, at time.Time) bool {
	asked := n.find(number)
	if asked == nil {
		return false
	}
	if asked.asks == 1 {
		// One request and two copies: the first was the original.
		if !asked.answered.IsZero() {
			n.Reordered(asked.answered.Sub(asked.missed), at)
		}
		n.RoundTrip.Measure(at.Sub(asked.first))
	}
	return true
}

// Reordered notes that a packet turned up by itself, having been missed so long.
func (n *NACKs) Reordered(missed time.Duration, at time.Time) {
	if missed > 0 && missed > n.reorderingAt(at) {
		n.reordering, n.reordered = missed, at
	}
}

func (n *NACKs) reorderingAt(now time.Time) time.Duration {
	if n.reordering == 0 {
		return 0
	}
	halfLives := float64(now.Sub(n.reordered)) / float64(reorderingHalfLife)
	return time.Duration(float64(n.reordering) * math.Exp2(-max(halfLives, 0)))
}
