package jpeg_test

import (
	"bytes"
	"testing"

	"github.com/rxd/rxd/reassembly/internal/harness"
	"github.com/rxd/rxd/reassembly/jpeg"
)

func FuzzPackets(f *testing.F) {
	f.Add(harness.Script(striped(f, 0, 0).packetize(255, 400, false)))
	f.Add(harness.Script(striped(f, 0, 0).packetize(75, 200, true)))
	f.Fuzz(func(t *testing.T, script []byte) {
		for i, frame := range harness.New(t, jpeg.New, 90000, "").Fuzz(script) {
			isFile := bytes.HasPrefix(frame.Data, []byte{0xFF, 0xD8}) && bytes.HasSuffix(frame.Data, []byte{0xFF, 0xD9})
			if isFile != (len(frame.Data) > 0) || isFile != frame.Keyframe {
				t.Errorf("frame %d is %+v", i, frame)
			}
		}
	})
}
