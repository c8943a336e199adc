package h264_test

import (
	"bytes"
	"testing"

	"github.com/rxd/rxd/reassembly/h264"
	"github.com/rxd/rxd/reassembly/h265"
)

func FuzzPackets(f *testing.F) { codec.Fuzz(f) }

// FuzzRecognize takes payloads separated by newlines.
func FuzzRecognize(f *testing.F) {
	f.Add([]byte("\x41\x9a\x01\x02\n\x7c\x85\x88\x80\n\x7c\x45\x01\n\x78\x00\x02\x09\x10"))
	f.Add([]byte("\x02\x01\xd0\x01\n\x62\x01\x93\xaf\x01\n\x62\x01\x53\x01\n\x60\x01\x00\x03\x46\x01\x10"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if payloads := bytes.Split(data, []byte("\n")); h264.Recognize(payloads) && h265.Recognize(payloads) {
			t.Fatal("both codecs claim the payloads")
		}
	})
}
