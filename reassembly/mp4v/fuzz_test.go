package mp4v_test

import (
	"bytes"
	"testing"

	"github.com/rxd/rxd/reassembly/internal/harness"
)

func FuzzPackets(f *testing.F) {
	f.Add("", harness.Script(packets("CIa|b c|d. / Pe Bf. / \x00\x00\x01\xB3\x01\x10\x07Ig")))
	f.Add(inSDP, harness.Script(packets("Ia |b |c. / PdBe.")))
	f.Fuzz(func(t *testing.T, fmtp string, script []byte) {
		for i, frame := range newRig(t, fmtp).Fuzz(script) {
			if len(frame.Data) == 0 {
				continue
			}
			if !bytes.HasPrefix(frame.Data, []byte{0, 0, 1}) || !bytes.Contains(frame.Data, []byte("\x00\x00\x01\xB6")) {
				t.Fatalf("frame %d is no picture: %x", i, frame.Data)
			}
			if frame.Keyframe && (frame.Format.Config == nil || frame.Disposable || frame.Data[3] == 0xB6) {
				t.Fatalf("frame %d is no keyframe: %+v", i, frame)
			}
		}
	})
}
