package lpcm_test

import (
	"testing"

	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/internal/harness"
	"github.com/rxd/rxd/reassembly/lpcm"
)

func loop(tb testing.TB) func() {
	return harness.Loop(tb, lpcm.NewL24, 48000, "", sender.Bare(make([]byte, 48*8*3), 48*8*3, 48, 48000), 48)
}

func TestPushDoesNotAllocate(t *testing.T) { harness.NoAllocations(t, loop(t)) }

func BenchmarkPush(b *testing.B) {
	push := loop(b)
	b.ReportAllocs()
	for b.Loop() {
		push()
	}
}
