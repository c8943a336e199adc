package g729_test

import (
	"testing"

	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/g729"
	"github.com/rxd/rxd/reassembly/internal/harness"
)

func loop(tb testing.TB) func() {
	return harness.Loop(tb, g729.New, 8000, "", sender.Bare(make([]byte, 32), 20, 160, 8000), 320)
}

func TestPushDoesNotAllocate(t *testing.T) { harness.NoAllocations(t, loop(t)) }

func BenchmarkPush(b *testing.B) {
	push := loop(b)
	b.ReportAllocs()
	for b.Loop() {
		push()
	}
}
