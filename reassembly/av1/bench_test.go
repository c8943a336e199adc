package av1_test

import (
	"testing"

	"github.com/rxd/rxd/reassembly/av1"
	"github.com/rxd/rxd/reassembly/internal/harness"
)

func loop(tb testing.TB) func() {
	return harness.Loop(tb, av1.New, 90000, "", packetize(units(10, 5000), 1200), 10*3000)
}

func TestPushDoesNotAllocate(t *testing.T) { harness.NoAllocations(t, loop(t)) }

func BenchmarkPush(b *testing.B) {
	push := loop(b)
	b.ReportAllocs()
	for b.Loop() {
		push()
	}
}
