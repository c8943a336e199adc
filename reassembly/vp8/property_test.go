package vp8_test

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/internal/harness"
	"github.com/rxd/rxd/reassembly/vp8"
)

func TestWholeFramesComeOutAndLossIsFlagged(t *testing.T) {
	units := frames(20, 100)
	for seed := range uint64(500) {
		random := rand.New(rand.NewPCG(seed, 0))
		options := sender.VP8Options{FragmentSize: 20 + random.IntN(150), PictureIDs: seed%2 == 0}
		payloads := sender.VP8(units, options)
		var drop []int
		hit := map[int64]bool{}
		for i := len(payloads) / len(units); i < len(payloads); i++ {
			if random.IntN(5) == 0 {
				drop, hit[payloads[i].Timestamp] = append(drop, i), true
			}
		}

		next, whole := 0, 0
		for _, frame := range harness.New(t, vp8.New, 90000, "").Play(payloads, drop...) {
			i := int(frame.PTS / 3000)
			if frame.Damaged != hit[frame.PTS] || i > next && !frame.AfterLoss || options.PictureIDs && i == next && frame.AfterLoss {
				t.Fatalf("seed %d: frame %d has Damaged %v and AfterLoss %v", seed, i, frame.Damaged, frame.AfterLoss)
			}
			if bytes.Equal(frame.Data, units[i].Data) && frame.Keyframe == units[i].Keyframe {
				whole++
			}
			next = i + 1
		}
		if whole != len(units)-len(hit) {
			t.Fatalf("seed %d: %d whole frames, want %d", seed, whole, len(units)-len(hit))
		}
	}
}
