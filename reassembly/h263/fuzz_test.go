package h263_test

import (
	"testing"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/h263"
	"github.com/rxd/rxd/reassembly/internal/harness"
)

func FuzzPackets(f *testing.F) {
	f.Add(harness.Script(sender.H263(clip.H263()[1:2], sender.H263Options{MaxSize: 100})))
	f.Fuzz(func(t *testing.T, script []byte) {
		size := 0
		for i, frame := range harness.New(t, h263.New, 90000, "").Fuzz(script) {
			if data := frame.Data; len(data) > 0 && (data[0] != 0 || data[1] != 0 || data[2] < 0x80) {
				t.Errorf("frame %d begins % .4x", i, data)
			}
			size += len(frame.Data)
		}
		if size > len(script) {
			t.Errorf("%d bytes came out of %d", size, len(script))
		}
	})
}
