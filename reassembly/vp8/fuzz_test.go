package vp8_test

import (
	"testing"

	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/internal/harness"
	"github.com/rxd/rxd/reassembly/vp8"
)

func FuzzPackets(f *testing.F) {
	f.Add(harness.Script(sender.VP8(frames(3, 10), sender.VP8Options{FragmentSize: 12, PictureIDs: true})))
	f.Fuzz(func(t *testing.T, script []byte) {
		for i, frame := range harness.New(t, vp8.New, 90000, "").Fuzz(script) {
			if frame.Damaged != (len(frame.Data) == 0) || frame.Keyframe && frame.Format.Width*frame.Format.Height == 0 {
				t.Errorf("frame %d is %+v", i, frame)
			}
		}
	})
}
