package av1_test

import (
	"testing"

	"github.com/rxd/rxd/internal/codec/obu"
	"github.com/rxd/rxd/reassembly/av1"
	"github.com/rxd/rxd/reassembly/internal/harness"
)

func FuzzPackets(f *testing.F) {
	f.Add(harness.Script(packetize(units(3, 10), 12)))
	f.Fuzz(func(t *testing.T, script []byte) {
		for i, frame := range harness.New(t, av1.New, 90000, "").Fuzz(script) {
			for rest := frame.Data; len(rest) > 0; {
				var ok bool
				if _, rest, ok = obu.Cut(rest); !ok {
					t.Errorf("frame %d is not a run of OBUs: % x", i, frame.Data)
				}
			}
			if frame.Keyframe && frame.Format.Width*frame.Format.Height == 0 {
				t.Errorf("frame %d is %+v", i, frame)
			}
		}
	})
}
