package mp2t_test

import (
	"testing"

	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/internal/harness"
	"github.com/rxd/rxd/reassembly/mp2t"
)

func loop(tb testing.TB) func() {
	return harness.Loop(tb, mp2t.New, 90000, "", sender.Bare(transport(7), 7*188, 900, 90000), 900)
}

func TestPushDoesNotAllocate(t *testing.T) { harness.NoAllocations(t, loop(t)) }

func BenchmarkPush(b *testing.B) {
	push := loop(b)
	b.ReportAllocs()
	for b.Loop() {
		push()
	}
}
