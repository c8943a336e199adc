package sink

import (
	"os"
	"runtime"
	"runtime/debug"
	"strings"
	"testing"
)

// pictureSize is that of a stream of 4 Mbit/s at 30 pictures a second.
const pictureSize = 16_667

func BenchmarkWrite(b *testing.B) {
	o := mustOpen(b, Config{Path: os.DevNull, Block: true})
	frame := picture("K" + strings.Repeat("x", pictureSize))
	b.SetBytes(pictureSize)
	b.ReportAllocs()
	for b.Loop() {
		o.Write(0, 1, frame)
	}
	mustClose(b, o)
}

func TestNoAllocationInSteadyState(t *testing.T) {
	if info, ok := debug.ReadBuildInfo(); ok && strings.Contains(info.String(), "-race=true") {
		t.Skip("the race detector makes pools forget")
	}
	o := mustOpen(t, Config{Path: os.DevNull})
	frame := picture("K" + strings.Repeat("x", pictureSize))
	allocations := testing.AllocsPerRun(1000, func() {
		for o.Write(0, 1, frame); o.queue.unwritten() > 0; {
			runtime.Gosched()
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations a frame", allocations)
	}
}
