package reorder_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/rxd/rxd/internal/sim/testenv"
	"github.com/rxd/rxd/reorder"
)

// donLoop returns a function that pushes the next unit of an endless stream,
// shuffled in groups of one more than the depth. The buffer is already full.
func donLoop(tb testing.TB, depth int) func() {
	d := reorder.NewDON(reorder.DONLimits{Depth: depth, MaxDiff: undeclared}, func(reorder.DONUnit[int], int) {})
	group := rand.New(rand.NewPCG(1, 2)).Perm(depth + 1)
	unit := reorder.DONUnit[int]{Counted: true, Arrival: time.Unix(1, 0), Data: make([]byte, 100)}
	base, next := 0, 0
	push := func() {
		unit.Number = uint16(base + group[next])
		if d.Push(unit) != 0 {
			tb.Fatal("dropped a unit")
		}
		if next++; next == len(group) {
			base, next = base+next, 0
		}
	}
	for range 8*depth + 1000 {
		push()
	}
	return push
}

// Each eightfold depth should add about the same time.
func BenchmarkDON(b *testing.B) {
	for _, depth := range []int{3, 31, 255, 2047, 16383} {
		b.Run(fmt.Sprint("depth=", depth), func(b *testing.B) {
			push := donLoop(b, depth)
			b.ReportAllocs()
			for b.Loop() {
				push()
			}
		})
	}
}

func TestDONDoesNotAllocate(t *testing.T) {
	push := donLoop(t, 255)
	allocations := testenv.Allocations(func() {
		for range 10000 {
			push()
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}
