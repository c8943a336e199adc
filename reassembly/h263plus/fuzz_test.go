package h263plus_test

import (
	"testing"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/h263plus"
	"github.com/rxd/rxd/reassembly/internal/harness"
)

func FuzzPackets(f *testing.F) {
	copies := sender.H263Plus(clip.H263()[1:2], sender.H263PlusOptions{MaxSize: 100, HeaderBits: clipHeaderBits})
	threaded, _ := script("K0a K1a P0b P1c P2d S0e S1e I1f", 1)
	f.Add(harness.Script(copies[1:]), false, uint8(0))
	f.Add(harness.Script(threaded), false, uint8(0))
	f.Add(harness.Script(append(threaded, last(0, segment+"\xFC"))), true, uint8(2))

	f.Fuzz(func(t *testing.T, script []byte, allCopies bool, threads uint8) {
		r := harness.New(t, with(h263plus.VRC{AllSyncCopies: allCopies, Threads: int(threads % 9)}), 90000, "")
		var withheld int64
		for i, frame := range r.Fuzz(script) {
			if data := frame.Data; len(data) > 0 && (data[0] != 0 || data[1] != 0 || data[2]&0xFC != 0x80 && data[2] < 0xF8) {
				t.Errorf("frame %d begins % .4x", i, data)
			}
			if frame.Keyframe && (frame.Format.Width == 0 || frame.Withheld) {
				t.Errorf("frame %d cannot start a decoder", i)
			}
			if frame.Withheld {
				withheld++
			}
		}
		for _, thread := range r.Reassembler.Threads() {
			withheld -= thread.PicturesWithheld
		}
		if withheld != 0 {
			t.Errorf("the count of withheld pictures is off by %d", withheld)
		}
	})
}
