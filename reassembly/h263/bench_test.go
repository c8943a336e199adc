package h263_test

import (
	"testing"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/h263"
	"github.com/rxd/rxd/reassembly/internal/harness"
)

func loop(tb testing.TB) func() {
	return harness.Loop(tb, h263.New, 90000, "", sender.H263(clip.H263(), sender.H263Options{MaxSize: 300}), 48*3600)
}

func TestPushDoesNotAllocate(t *testing.T) { harness.NoAllocations(t, loop(t)) }

func BenchmarkPush(b *testing.B) {
	push := loop(b)
	b.ReportAllocs()
	for b.Loop() {
		push()
	}
}
