package sender

import (
	"maps"
	"slices"
	"testing"

	"github.com/rxd/rxd/internal/sim/clip"
)

func TestH264UsesEveryPacketTypeOfItsMode(t *testing.T) {
	for mode, want := range [][]byte{{1, 5, 6, 7, 8}, {1, 5, 24, 28}, {25, 26, 27, 28, 29}} {
		payloads, _ := H264(clip.H264(), H264Options{Mode: mode, Interleaving: Interleaving{Pictures: 4}})
		types := map[byte]bool{}
		for i, payload := range payloads {
			types[payload.Data[0]&0x1F] = true
			if mode > 0 && len(payload.Data) > nalDefaultSize || i > 0 && payload.At < payloads[i-1].At {
				t.Errorf("mode %d: payload %d has %d bytes and leaves at %v", mode, i, len(payload.Data), payload.At)
			}
		}
		if got := slices.Sorted(maps.Keys(types)); !slices.Equal(got, want) {
			t.Errorf("mode %d uses types %v, want %v", mode, got, want)
		}
	}
}

// The order is that of RFC 6184 §13.3: an IDR picture sent two pictures early.
func TestNALInterleavingFigures(t *testing.T) {
	var units []nalUnit
	for _, order := range []int{0, 3, 1, 2, 4} {
		units = append(units, nalUnit{data: make([]byte, 10), order: order})
	}
	depth := nalDepth(units, h264IsSlice)
	if diff, fill := nalMaxDONDiff(units), nalBufferBytes(units, depth, h264IsSlice); depth != 1 || diff != 2 || fill != 20 {
		t.Errorf("depth %d, DON difference %d, %d bytes; want 1, 2 and 20", depth, diff, fill)
	}
}
