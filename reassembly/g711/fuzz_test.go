package g711_test

import (
	"testing"

	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/internal/harness"
)

func FuzzPackets(f *testing.F) {
	f.Add(harness.Script(sender.Bare([]byte("samples"), 4, 4, 8000)), uint8(2))
	f.Fuzz(func(t *testing.T, script []byte, channels uint8) {
		for i, frame := range harness.New(t, withChannels(int(channels%9)), 8000, "").Fuzz(script) {
			if int(frame.Duration)*frame.Format.Channels != len(frame.Data) || !frame.Keyframe {
				t.Errorf("frame %d is %+v", i, frame)
			}
		}
	})
}
