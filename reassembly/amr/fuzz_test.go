package amr_test

import (
	"bytes"
	"testing"

	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/amr"
	"github.com/rxd/rxd/reassembly/internal/harness"
)

func FuzzPackets(f *testing.F) {
	f.Add(harness.Script(sender.AMR(bytes.Join(speech(true, 0)[:4], nil), sender.AMROptions{Wideband: true, Frames: 2})), false)
	f.Fuzz(func(t *testing.T, script []byte, checksums bool) {
		for i, frame := range harness.New(t, amr.NewWideband, 16000, map[bool]string{true: "crc=1"}[checksums]).Fuzz(script) {
			if kind := frame.Data[0] >> 3; int(kind) >= len(widebandSizes) || len(frame.Data) != widebandSizes[kind] {
				t.Errorf("frame %d is %+v", i, frame)
			}
		}
	})
}
