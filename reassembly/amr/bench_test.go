package amr_test

import (
	"bytes"
	"testing"

	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/amr"
	"github.com/rxd/rxd/reassembly/internal/harness"
)

func loop(tb testing.TB) func() {
	return harness.Loop(tb, amr.New, 8000, "", sender.AMR(bytes.Join(speech(false, 0), nil), sender.AMROptions{Frames: 2}), 40*160)
}

func TestPushDoesNotAllocate(t *testing.T) { harness.NoAllocations(t, loop(t)) }

func BenchmarkPush(b *testing.B) {
	push := loop(b)
	b.ReportAllocs()
	for b.Loop() {
		push()
	}
}
