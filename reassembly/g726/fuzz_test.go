package g726_test

import (
	"testing"

	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/g726"
	"github.com/rxd/rxd/reassembly/internal/harness"
)

func FuzzPackets(f *testing.F) {
	f.Add(harness.Script(sender.Bare([]byte("some samples"), 6, 16, 8000)), uint8(1))
	f.Fuzz(func(t *testing.T, script []byte, rate uint8) {
		for i, frame := range harness.New(t, atRate(g726.New, 16+8*int(rate%4)), 8000, "").Fuzz(script) {
			if int(frame.Duration)*int(frame.Format.Config[0]) != 8*len(frame.Data) {
				t.Errorf("frame %d is %+v", i, frame)
			}
		}
	})
}
