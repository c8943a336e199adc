package vp8_test

import (
	"testing"

	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/internal/harness"
	"github.com/rxd/rxd/reassembly/vp8"
)

func loop(tb testing.TB) func() {
	return harness.Loop(tb, vp8.New, 90000, "", sender.VP8(frames(10, 5000), sender.VP8Options{FragmentSize: 1200, PictureIDs: true}), 10*3000)
}

func TestPushDoesNotAllocate(t *testing.T) { harness.NoAllocations(t, loop(t)) }

func BenchmarkPush(b *testing.B) {
	push := loop(b)
	b.ReportAllocs()
	for b.Loop() {
		push()
	}
}
