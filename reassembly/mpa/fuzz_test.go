package mpa_test

import (
	"testing"

	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/internal/harness"
	"github.com/rxd/rxd/reassembly/mpa"
)

func FuzzPackets(f *testing.F) {
	f.Add(harness.Script(sender.MPA(frames("\xFF\xF2\x14\x00", 24, 5), 20)))
	f.Fuzz(func(t *testing.T, script []byte) {
		for i, frame := range harness.New(t, mpa.New, 90000, "").Fuzz(script) {
			if frame.Data[0] != 0xFF || frame.Duration < 720 || frame.Format.SampleRate < 8000 {
				t.Errorf("frame %d is %+v", i, frame)
			}
		}
	})
}
