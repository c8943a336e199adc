package g722_test

import (
	"testing"

	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/g722"
	"github.com/rxd/rxd/reassembly/internal/harness"
)

func loop(tb testing.TB) func() {
	return harness.Loop(tb, g722.New, 8000, "", sender.Bare(make([]byte, 160), 160, 160, 8000), 160)
}

func TestPushDoesNotAllocate(t *testing.T) { harness.NoAllocations(t, loop(t)) }

func BenchmarkPush(b *testing.B) {
	push := loop(b)
	b.ReportAllocs()
	for b.Loop() {
		push()
	}
}
