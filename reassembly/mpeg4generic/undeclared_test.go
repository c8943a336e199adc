package mpeg4generic_test

import (
	"slices"
	"testing"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
)

func TestInterleavingThatShowsOnlyInTimestamps(t *testing.T) {
	units := clip.AAC()
	payloads, _ := sender.AAC(units, nil, [][]int{{0}, {3}, {6}, {1}, {4}, {7}, {2}, {5}, {8}})
	r := newRig(t, hbr)
	wantUnits(t, r.Play(payloads), units)
	wantWarnings(t, r, "no maxDisplacement")
}

func TestEarlyPauseIsNotInterleaving(t *testing.T) {
	units := slices.Delete(clip.AAC(), 3, 6)
	payloads, _ := sender.AAC(units, nil, nil)
	r := newRig(t, hbr)
	for _, payload := range payloads {
		r.Push(payload, 0)
	}
	wantUnits(t, r.Frames, units) // none is held any more
	wantWarnings(t, r)
}

func TestLaterFragmentsWithoutHeaders(t *testing.T) {
	units := clip.AAC()
	payloads, _ := sender.MPEG4Generic(units, sender.MPEG4Options{Header: hbrHeader, Size: 50})
	for i := 1; i < len(payloads); i++ {
		if !payloads[i-1].Marker {
			payloads[i].Data = payloads[i].Data[4:]
		}
	}
	r := newRig(t, hbr)
	wantUnits(t, r.Play(payloads), units)
	wantWarnings(t, r, "later fragments")
}
