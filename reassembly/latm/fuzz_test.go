package latm_test

import (
	"testing"

	"github.com/rxd/rxd/internal/codec/aac"
	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/internal/harness"
	"github.com/rxd/rxd/reassembly/latm"
)

func FuzzPackets(f *testing.F) {
	units := []clip.Unit{{Data: []byte("one")}, {Data: []byte("two"), PTS: 1024}}
	f.Add(inSDP, harness.Script(packetize(units, sender.LATMOptions{Size: 3})))
	f.Add("", harness.Script(packetize(units, sender.LATMOptions{InBand: 2})))
	f.Add("config=8FF8000652B920876A83A1F440884053620FF0", harness.Script(packetize(units, sender.LATMOptions{})))
	f.Add("config=40008B18388380", harness.Script(packetize(units, sender.LATMOptions{})))
	f.Fuzz(func(t *testing.T, fmtp string, script []byte) {
		if _, err := latm.New(reassembly.Config{ClockRate: clip.AACRate, Params: reassembly.ParseParams(fmtp)}); err != nil {
			return
		}
		size := 0
		for i, frame := range newRig(t, fmtp).Fuzz(script) {
			size += len(frame.Data)
			if !frame.Keyframe || len(frame.Data) > 0 && (frame.Damaged || frame.Withheld) || size > len(script) {
				t.Fatalf("frame %d is %+v", i, frame)
			}
			if _, err := aac.ParseConfig(frame.Format.Config); err != nil && len(frame.Data) > 0 && frame.Format.Codec == reassembly.AAC {
				t.Fatalf("frame %d: %v", i, err)
			}
		}
	})
}
