package lpcm_test

import (
	"testing"

	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/internal/harness"
	"github.com/rxd/rxd/reassembly/lpcm"
)

func FuzzPackets(f *testing.F) {
	f.Add(harness.Script(sender.Bare([]byte("some samples"), 4, 1, 8000)))
	f.Fuzz(func(t *testing.T, script []byte) {
		for i, frame := range harness.New(t, lpcm.NewL16, 8000, "").Fuzz(script) {
			if 2*int(frame.Duration)*frame.Format.Channels != len(frame.Data) {
				t.Errorf("frame %d is %+v", i, frame)
			}
		}
	})
}
