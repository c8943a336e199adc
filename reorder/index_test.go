package reorder_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rxd/rxd/internal/sim/testenv"
	"github.com/rxd/rxd/reorder"
)

var indexStart = time.Unix(1000, 0)

// An indexRig feeds units that last ten ticks, and logs what comes out: "5" for
// a unit, "2?" for two missing ones, "*" for a new numbering and "5!" for a late one.
type indexRig struct {
	*reorder.Index[int64]
	log []string
}

func newIndexRig(t *testing.T, limits reorder.IndexLimits) *indexRig {
	rig := &indexRig{}
	rig.Index = reorder.NewIndex(limits, func(unit reorder.IndexUnit[int64], missing int) {
		if unit.Value != unit.Number || unit.Time != 10*unit.Number || unit.Data[0] != byte(unit.Number) {
			t.Fatalf("a unit changed: %+v", unit)
		}
		if missing == reorder.Unbounded {
			rig.log = append(rig.log, "*")
		} else if missing > 0 {
			rig.log = append(rig.log, fmt.Sprint(missing, "?"))
		}
		rig.log = append(rig.log, fmt.Sprint(unit.Number))
	})
	return rig
}

func (r *indexRig) push(numbers ...int64) {
	for _, n := range numbers {
		data := []byte{byte(n)}
		if r.Push(reorder.IndexUnit[int64]{Number: n, Time: 10 * n, Arrival: indexStart, Data: data, Value: n}) {
			r.log = append(r.log, fmt.Sprint(n, "!"))
		}
		data[0]++
	}
}

func (r *indexRig) want(t *testing.T, want string) {
	t.Helper()
	if got := strings.Join(r.log, " "); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	r.log = nil
}

func TestIndexReleases(t *testing.T) {
	for _, test := range []struct {
		name   string
		limits reorder.IndexLimits
		sent   []int64
		want   string
	}{
		{"as soon as the unit before has left", reorder.IndexLimits{Displacement: 50}, []int64{0, 3, 6, 1, 4, 7, 2}, "0 1 2 3 4"},
		{"nothing while an earlier unit may come", reorder.IndexLimits{Displacement: 50}, []int64{3, 6, 7}, ""},
		{"from the earliest unit, not the first", reorder.IndexLimits{Displacement: 50}, []int64{2, 4, 1, 6}, "1 2"},
		{"nothing behind a hole that may be filled", reorder.IndexLimits{Displacement: 50}, []int64{0, 3, 6, 2}, "0"},
		{"past a hole by displacement", reorder.IndexLimits{Displacement: 50}, []int64{0, 3, 6, 2, 7}, "0 1? 2 3"},
		{"past a hole by buffer size", reorder.IndexLimits{Displacement: 900, Bytes: 2}, []int64{0, 1, 2, 4, 5, 6}, "0 1 2 1? 4 5 6"},
		{"later once a unit was late", reorder.IndexLimits{Displacement: 10, Tolerance: 100}, []int64{0, 2, 3, 1, 5, 6, 4}, "0 1? 2 3 1! 4 5 6"},
		{"later once the buffer size was too small", reorder.IndexLimits{Displacement: 900, Bytes: 1}, []int64{1, 2, 0, 4, 5, 3}, "1 2 0! 3 4 5"},
		{"all before a jump back", reorder.IndexLimits{Displacement: 20, Tolerance: 10}, []int64{50, 52, 0, 1, 2}, "50 1? 52 * 0 1 2"},
		{"all before numbers that come again", reorder.IndexLimits{Displacement: 10, Tolerance: 100}, []int64{0, 1, 2, 1, 2}, "0 1 2 * 1 2"},
		{"all before a jump ahead", reorder.IndexLimits{Displacement: 20}, []int64{0, 2, 900, 901, 902}, "0 1? 2 897? 900 901 902"},
		{"both units of one number", reorder.IndexLimits{Displacement: 20}, []int64{0, 2, 2, 1}, "0 1 2 2"},
	} {
		t.Run(test.name, func(t *testing.T) {
			rig := newIndexRig(t, test.limits)
			rig.push(test.sent...)
			rig.want(t, test.want)
		})
	}
}

func TestIndexGivesUpAHoleByTimer(t *testing.T) {
	rig := newIndexRig(t, reorder.IndexLimits{Displacement: 50, Wait: time.Second})
	rig.push(0, 3, 6)
	due := rig.Deadline()
	rig.Advance(due.Add(-1))
	rig.want(t, "0")
	rig.Advance(due)
	rig.want(t, "2? 3 2? 6")
	if due.Sub(indexStart) != time.Second || !rig.Deadline().IsZero() {
		t.Errorf("the deadline was %v, and is %v", due, rig.Deadline())
	}
}

func TestIndexCeilings(t *testing.T) {
	for _, test := range []struct {
		size, pushed, held int
		declared           int64
	}{
		{1, maxUnits + 10, maxUnits, 0},
		{1 << 20, 20, 16, 0},
		{8 << 20, 10, reorder.MaxBytes >> 23, 1 << 40},
	} {
		x := reorder.NewIndex(reorder.IndexLimits{Displacement: 1, Bytes: test.declared}, func(reorder.IndexUnit[struct{}], int) {})
		data := make([]byte, test.size)
		for i := range test.pushed {
			x.Push(reorder.IndexUnit[struct{}]{Number: 2 * int64(i), Data: data})
		}
		if x.Len() != test.held {
			t.Errorf("it holds %d units of %d bytes, want %d", x.Len(), test.size, test.held)
		}
	}
}

func TestIndexRestoresAnyOrderUnderLoss(t *testing.T) {
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 0))
		var sent []int64
		var newest, displacement int64
		for len(sent) < 200 {
			base := len(sent)
			for _, offset := range random.Perm(1 + random.IntN(20)) {
				n := int64(base + offset)
				sent, newest = append(sent, n), max(newest, n)
				displacement = max(displacement, 10*(newest-n))
			}
		}
		sent = slices.DeleteFunc(sent, func(int64) bool { return random.IntN(10) == 0 })
		rig := newIndexRig(t, reorder.IndexLimits{Displacement: displacement})
		rig.push(sent...)
		rig.Flush()

		slices.Sort(sent)
		var want []string
		for i, n := range sent {
			if i > 0 && n > sent[i-1]+1 {
				want = append(want, fmt.Sprint(n-sent[i-1]-1, "?"))
			}
			want = append(want, fmt.Sprint(n))
		}
		rig.want(t, strings.Join(want, " "))
	}
}

// indexLoop returns a function that pushes the next unit of a stream whose
// groups of depth units are each sent in one random order.
func indexLoop(depth int) func() {
	x := reorder.NewIndex(reorder.IndexLimits{Displacement: int64(depth)}, func(reorder.IndexUnit[struct{}], int) {})
	order, data, i := rand.New(rand.NewPCG(1, 0)).Perm(depth), make([]byte, 200), 0
	push := func() {
		n := int64(i - i%depth + order[i%depth])
		x.Push(reorder.IndexUnit[struct{}]{Number: n, Time: n, Data: data})
		i++
	}
	for range 1000 + 8*depth {
		push()
	}
	return push
}

func TestIndexDoesNotAllocate(t *testing.T) {
	push := indexLoop(64)
	if allocations := testenv.Allocations(func() {
		for range 5000 {
			push()
		}
	}); allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func BenchmarkIndex(b *testing.B) {
	for _, depth := range []int{8, 64, 512, 4096, 32768} {
		b.Run(fmt.Sprint("depth=", depth), func(b *testing.B) {
			push := indexLoop(depth)
			b.ReportAllocs()
			for b.Loop() {
				push()
			}
		})
	}
}
