package opus_test

import (
	"testing"

	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/internal/harness"
	"github.com/rxd/rxd/reassembly/opus"
)

func loop(tb testing.TB) func() {
	return harness.Loop(tb, opus.New, 48000, "", sender.Bare([]byte("\xFCopus"), 5, 960, 48000), 960)
}

func TestPushDoesNotAllocate(t *testing.T) { harness.NoAllocations(t, loop(t)) }

func BenchmarkPush(b *testing.B) {
	push := loop(b)
	b.ReportAllocs()
	for b.Loop() {
		push()
	}
}
