package reorder_test

import (
	"slices"
	"testing"
	"time"

	"github.com/rxd/rxd/reorder"
)

const (
	undeclared = reorder.Undeclared
	maxUnits   = 1 << 16
)

// A donRig records what leaves a de-interleaver. Each unit's value is the number
// that it was pushed with, before that was cut to 16 bits.
type donRig struct {
	*reorder.DON[int]
	now     time.Time
	out     []int
	missing []int
	data    []string
	dropped int
}

func newDONRig(limits reorder.DONLimits) *donRig {
	r := &donRig{now: time.Unix(1_700_000_000, 0)}
	r.DON = reorder.NewDON(limits, func(unit reorder.DONUnit[int], missing int) {
		r.out, r.missing, r.data = append(r.out, unit.Value), append(r.missing, missing), append(r.data, string(unit.Data))
	})
	return r
}

func (r *donRig) pushData(number int, counted bool, data []byte) {
	r.dropped += r.Push(reorder.DONUnit[int]{Number: uint16(number), Counted: counted, Arrival: r.now, Data: data, Value: number})
}

// play pushes counted units, with a pause after each.
func (r *donRig) play(pause time.Duration, numbers ...int) {
	for _, number := range numbers {
		r.pushData(number, true, nil)
		r.wait(pause)
	}
}

func (r *donRig) wait(d time.Duration) {
	end := r.now.Add(d)
	for due := r.Deadline(); !due.IsZero() && !due.After(end); due = r.Deadline() {
		r.Advance(due)
	}
	r.now = end
}

func (r *donRig) expect(t *testing.T, want ...int) {
	t.Helper()
	if !slices.Equal(r.out, want) {
		t.Fatalf("emitted %v\nwant    %v", r.out, want)
	}
}

// donRun returns count numbers in order.
func donRun(first, count, step int) (numbers []int) {
	for i := range count {
		numbers = append(numbers, first+i*step)
	}
	return numbers
}

// donReversed reverses each four numbers, which needs a depth of 3.
func donReversed(numbers []int) []int {
	numbers = slices.Clone(numbers)
	for group := range slices.Chunk(numbers, 4) {
		slices.Reverse(group)
	}
	return numbers
}

var donDeclarations = map[string]reorder.DONLimits{
	"both":       {Depth: 3, MaxDiff: 3},
	"depth":      {Depth: 3, MaxDiff: undeclared},
	"difference": {Depth: undeclared, MaxDiff: 3},
	"nothing":    {Depth: undeclared, MaxDiff: undeclared},
}

func forEachDeclaration(t *testing.T, test func(*testing.T, *donRig)) {
	for name, limits := range donDeclarations {
		t.Run(name, func(t *testing.T) { test(t, newDONRig(limits)) })
	}
}

// The formula of RFC 6184 §7.2.2, taken literally, misorders this example of §13.2.
func TestDONEqualNumbersKeepTheirOrder(t *testing.T) {
	r := newDONRig(reorder.DONLimits{Depth: 4, MaxDiff: 3})
	for i, number := range []int{1, 2, 4, 1, 2, 4, 1, 2, 4, 3, 5} {
		r.pushData(number, true, []byte{'a' + byte(i)})
	}
	r.Flush()
	if want := []string{"a", "d", "g", "b", "e", "h", "j", "c", "f", "i", "k"}; !slices.Equal(r.data, want) {
		t.Errorf("emitted %v, want %v", r.data, want)
	}
}

func TestDONWaitsForUncountedUnitsAmongSkippedNumbers(t *testing.T) {
	r := newDONRig(reorder.DONLimits{Depth: 1, MaxDiff: undeclared})
	r.play(0, 10)
	r.pushData(5, false, nil)
	r.play(0, 20, 30, 40, 50, 60)
	r.pushData(45, false, nil)
	r.Flush()
	r.expect(t, 5, 10, 20, 30, 40, 45, 50, 60)
}

func TestDONDepthIgnoresUncountedUnits(t *testing.T) {
	r := newDONRig(reorder.DONLimits{Depth: 1, MaxDiff: undeclared})
	r.play(0, 0, 1, 2, 6)
	r.pushData(3, false, nil)
	r.pushData(4, false, nil)
	r.expect(t, 0, 1, 2)
	r.play(0, 5)
	r.expect(t, 0, 1, 2, 3, 4, 5)
}

func TestDONWaitsALittleForAnUncountedUnit(t *testing.T) {
	r := newDONRig(reorder.DONLimits{Depth: 1, MaxDiff: undeclared})
	r.play(0, 0, 1, 2, 5, 4)
	r.pushData(3, false, nil)
	r.expect(t, 0, 1, 2, 3, 4)
}

func TestDONDifferenceReleasesStrictlyBelow(t *testing.T) {
	r := newDONRig(reorder.DONLimits{Depth: 100, MaxDiff: 2})
	r.play(0, 11, 10, 12)
	r.expect(t)
	r.play(0, 14)
	r.expect(t, 10, 11)
}

func TestDONHalfRangeTakesTheLargerForEarlier(t *testing.T) {
	for _, numbers := range [][]int{{40000, 7232}, {7232, 40000}} {
		r := newDONRig(reorder.DONLimits{Depth: 5, MaxDiff: undeclared})
		r.play(0, numbers...)
		r.Flush()
		r.expect(t, 40000, 7232)
	}
}

func TestDONLateUnitIsDroppedAndWidensTheLimits(t *testing.T) {
	r := newDONRig(reorder.DONLimits{})
	r.play(0, 0, 2, 1)
	r.play(0, donReversed(donRun(3, 40, 1))...)
	r.Flush()
	r.expect(t, append([]int{0}, donRun(2, 41, 1)...)...)
	if r.dropped != 1 {
		t.Errorf("dropped %d units, want 1", r.dropped)
	}
}

func TestDONCorruptNumberCostsOnlyItsUnit(t *testing.T) {
	for _, corrupt := range []int{5000, 20000, 32767 + 302, 32768 + 302, 40000, 65000} {
		forEachDeclaration(t, func(t *testing.T, r *donRig) {
			numbers := donRun(0, 400, 1)
			r.play(10*time.Millisecond, slices.Insert(donReversed(numbers), 302, corrupt, corrupt+1)...)
			r.Flush()
			r.expect(t, numbers...)
		})
	}
}

func TestDONCorruptFirstNumberIsRecoveredFrom(t *testing.T) {
	forEachDeclaration(t, func(t *testing.T, r *donRig) {
		numbers := donRun(0, 800, 1)
		r.play(10*time.Millisecond, slices.Insert(donReversed(numbers), 0, 20000)...)
		r.Flush()
		r.out = r.out[len(r.out)-400:]
		r.expect(t, numbers[400:]...)
	})
}

func TestDONRestartIsFollowedWithoutLoss(t *testing.T) {
	for _, restart := range []int{0, 900, 9000, 33960, 60000} {
		forEachDeclaration(t, func(t *testing.T, r *donRig) {
			numbers := slices.Concat(donRun(800, 400, 1), donRun(restart, 100, 1))
			r.play(10*time.Millisecond, donReversed(numbers)...)
			r.Flush()
			r.expect(t, numbers...)
		})
	}
}

func TestDONIdlenessDrainsTheBuffer(t *testing.T) {
	for step, wait := range map[int]time.Duration{1: time.Second, 2: 2 * time.Second} {
		for _, depth := range []int{3, undeclared} {
			r := newDONRig(reorder.DONLimits{Depth: depth, MaxDiff: undeclared})
			numbers := donRun(0, 300, step)
			r.play(10*time.Millisecond, donReversed(numbers)...)
			r.wait(wait)
			r.expect(t, numbers...)
		}
	}
}

func TestDONSlowSenderKeepsItsOrder(t *testing.T) {
	for _, pause := range []time.Duration{300 * time.Millisecond, 1500 * time.Millisecond, 7 * time.Second} {
		for _, step := range []int{1, 5} {
			for _, depth := range []int{3, undeclared} {
				r := newDONRig(reorder.DONLimits{Depth: depth, MaxDiff: undeclared})
				numbers := donRun(0, 40, step)
				r.play(pause, donReversed(numbers)...)
				r.wait(time.Minute)
				r.expect(t, numbers...)
			}
		}
	}
}

func TestDONPauseInsideAGroupKeepsItsOrder(t *testing.T) {
	forEachDeclaration(t, func(t *testing.T, r *donRig) {
		numbers := donRun(0, 400, 1)
		r.play(10*time.Millisecond, donReversed(numbers)[:302]...)
		r.wait(8 * time.Second)
		r.play(10*time.Millisecond, donReversed(numbers)[302:]...)
		r.Flush()
		r.expect(t, numbers...)
	})
}

func TestDONWindowHoldsForASecondOrTheInitialDelay(t *testing.T) {
	for delay, hold := range map[time.Duration]time.Duration{0: time.Second, 3 * time.Second: 3 * time.Second} {
		r := newDONRig(reorder.DONLimits{Depth: undeclared, MaxDiff: undeclared, InitialDelay: delay})
		r.play(10*time.Millisecond, donRun(0, 1000, 1)...)
		if want := int(hold/(10*time.Millisecond)) - 1; r.Len() != want {
			t.Errorf("holds %d units, want %d", r.Len(), want)
		}
	}
}

func TestDONPlacesALossAtItsHole(t *testing.T) {
	forEachDeclaration(t, func(t *testing.T, r *donRig) {
		sent := donReversed(donRun(0, 40, 1))
		r.play(0, sent[:20]...)
		r.Lose() // 23 and 22
		r.play(0, sent[22:]...)
		r.Flush()
		want := make([]int, 38)
		want[22] = 2
		if !slices.Equal(r.missing, want) {
			t.Errorf("missing %v, want %v", r.missing, want)
		}
	})
}

func TestDONPlacesALossThatWasSentFarAhead(t *testing.T) {
	r := newDONRig(reorder.DONLimits{Depth: 1, MaxDiff: undeclared})
	r.play(0, donRun(0, 10, 1)...)
	r.Lose()
	r.play(0, slices.Concat(donRun(10, 90, 1), donRun(101, 10, 1))...)
	if r.missing[100] != 1 {
		t.Errorf("missing %v, want 1 before unit 101", r.missing)
	}
}

func TestDONFlushInsideAGroupShowsTheHole(t *testing.T) {
	r := newDONRig(donDeclarations["both"])
	r.play(0, donReversed(donRun(0, 40, 1))[:38]...)
	if lossPending := r.Flush(); !lossPending || r.missing[36] != 2 {
		t.Errorf("loss pending: %v; missing %v, want 2 before unit 38", lossPending, r.missing)
	}
}

func TestDONCeilings(t *testing.T) {
	for _, test := range []struct {
		name        string
		size, units int
	}{
		{"units", 1, maxUnits},
		{"bytes", 1 << 20, reorder.MaxBytes >> 20},
	} {
		emitted := 0
		d := reorder.NewDON(reorder.DONLimits{Depth: 1, MaxDiff: undeclared}, func(reorder.DONUnit[int], int) { emitted++ })
		data := make([]byte, test.size)
		for range test.units + 3 {
			d.Push(reorder.DONUnit[int]{Data: data})
		}
		if d.Len() != test.units || emitted != 3 {
			t.Errorf("%s: holds %d and emitted %d, want %d and 3", test.name, d.Len(), emitted, test.units)
		}
	}
}
