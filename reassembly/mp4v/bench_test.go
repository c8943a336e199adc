package mp4v_test

import (
	"testing"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/internal/harness"
	"github.com/rxd/rxd/reassembly/mp4v"
)

func loop(tb testing.TB) func() {
	pictures := clip.MPEG4()
	return harness.Loop(tb, mp4v.New, 90000, "", sender.MPEG4Video(pictures, 1200), int64(len(pictures))*3600)
}

func TestPushDoesNotAllocate(t *testing.T) { harness.NoAllocations(t, loop(t)) }

func BenchmarkPush(b *testing.B) {
	push := loop(b)
	b.ReportAllocs()
	for b.Loop() {
		push()
	}
}
