package g722_test

import (
	"testing"

	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/g722"
	"github.com/rxd/rxd/reassembly/internal/harness"
)

func FuzzPackets(f *testing.F) {
	f.Add(harness.Script(sender.Bare([]byte("samples"), 4, 4, 8000)))
	f.Fuzz(func(t *testing.T, script []byte) {
		for i, frame := range harness.New(t, g722.New, 8000, "").Fuzz(script) {
			if int(frame.Duration) != len(frame.Data) || !frame.Keyframe {
				t.Errorf("frame %d is %+v", i, frame)
			}
		}
	})
}
