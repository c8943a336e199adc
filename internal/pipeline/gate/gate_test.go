package gate_test

import (
	"slices"
	"testing"

	"github.com/rxd/rxd/internal/pipeline/gate"
	"github.com/rxd/rxd/reassembly"
)

func TestLeadingPicturesOfAnOpenKeyframe(t *testing.T) {
	frames := []reassembly.Frame{
		{PTS: 2, Keyframe: true, Open: true}, {PTS: 1}, {PTS: 3}, // joining
		{PTS: 5, Keyframe: true, Open: true}, {PTS: 4}, // running
		{PTS: 8, Keyframe: true, Open: true, AfterLoss: true}, {PTS: 7}, {PTS: 9},
	}
	for exact, want := range map[bool][]int64{true: {2, 3, 5, 4, 8, 9}, false: {2, 1, 3, 5, 4, 8, 7, 9}} {
		g := gate.Gate{Exact: exact}
		var got []int64
		for _, frame := range frames {
			if frame.Data = []byte{1}; g.Admit(&frame) != nil {
				got = append(got, frame.PTS)
			}
		}
		if !slices.Equal(got, want) {
			t.Errorf("exact %t: admitted %v, want %v", exact, got, want)
		}
	}
}
