package opus_test

import (
	"testing"

	"github.com/rxd/rxd/reassembly/internal/harness"
	"github.com/rxd/rxd/reassembly/opus"
)

func FuzzPackets(f *testing.F) {
	f.Add(harness.Script(packets("\xF8a", "\xFF\x03abc")))
	f.Fuzz(func(t *testing.T, script []byte) {
		for i, frame := range harness.New(t, opus.New, 48000, "").Fuzz(script) {
			if frame.Duration <= 0 || frame.Duration > 5760 || frame.Duration%120 != 0 || !frame.Keyframe {
				t.Errorf("frame %d is %+v", i, frame)
			}
		}
	})
}
