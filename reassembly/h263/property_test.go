package h263_test

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/h263"
	"github.com/rxd/rxd/reassembly/internal/harness"
)

// Whatever is left of a picture must be runs of the original that begin at its
// start codes, in order. Only the last byte of a run may have been cut.
func TestOneLossLeavesTheOtherSegments(t *testing.T) {
	units := clip.H263()[:3]
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 0))
		payloads := sender.H263(units, sender.H263Options{MaxSize: 30 + random.IntN(300), ModeC: seed%2 == 0})
		lost := random.IntN(len(payloads) - 1)
		for _, frame := range harness.New(t, h263.New, 90000, "").Play(payloads, lost) {
			original := units[frame.PTS/3600].Data
			if frame.Damaged != (frame.PTS == payloads[lost].Timestamp) {
				t.Fatalf("seed %d: the picture at %d has Damaged %v", seed, frame.PTS, frame.Damaged)
			}
			same := 0
			for same < len(frame.Data) && frame.Data[same] == original[same] {
				same++
			}
			if rest := frame.Data[min(same+1, len(frame.Data)):]; !bytes.HasSuffix(original, rest) {
				t.Fatalf("seed %d: the picture at %d has bytes that were not sent", seed, frame.PTS)
			}
		}
	}
}
