package naltest

import (
	"bytes"
	"slices"
	"testing"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/internal/harness"
)

// Salvage tests what is kept of a slice that lost its third fragment.
func (c Codec) Salvage(t *testing.T) {
	const size = 100
	for name, test := range map[string]struct {
		salvage     reassembly.Salvage
		hit, slices int // the picture, and how many slices each has
		kept        bool
	}{
		"a keyframe, unasked":          {reassembly.SalvageNone, 0, 1, false},
		"a keyframe that has no other": {reassembly.SalvageKeyframes, 0, 1, true},
		"a keyframe with whole slices": {reassembly.SalvageKeyframes, 0, 3, false},
		"a P picture, unasked":         {reassembly.SalvageKeyframes, 1, 1, false},
		"a P picture":                  {reassembly.SalvageAll, 1, 1, true},
		"one slice of three":           {reassembly.SalvageAll, 1, 3, true},
	} {
		t.Run(name, func(t *testing.T) {
			pictures := c.plain()[:2]
			units := c.slices(pictures[test.hit].Data)[:test.slices]
			pictures[test.hit].Data = Join(slices.Concat(filter(pictures[test.hit].Data, c.IsSet), units)...)
			_, payloads := c.inOrder(t, pictures, size)
			first := slices.IndexFunc(payloads, func(p sender.Payload) bool {
				return p.Timestamp == pictures[test.hit].PTS && c.IsFragment(p.Data)
			})
			frame := harness.New(t, harness.Salvaging(c.New, test.salvage), ClockRate, "").Play(payloads, first+2)[test.hit]

			want := units[1:]
			if test.kept {
				came := len(payloads[first].Data) + len(payloads[first+1].Data) - 2*(c.HeaderSize+1)
				want = slices.Concat([][]byte{units[0][:c.HeaderSize+came]}, want)
			}
			if got := c.slices(frame.Data); !bytes.Equal(Join(got...), Join(want...)) {
				t.Errorf("kept %d bytes of slices, want %d", len(Join(got...)), len(Join(want...)))
			}
			if !frame.Damaged || frame.Salvaged != (test.kept && test.slices == 1) {
				t.Errorf("damaged %t, salvaged %t", frame.Damaged, frame.Salvaged)
			}
		})
	}
}

// RepeatedSets tests the marks of a P picture that comes behind parameter sets,
// as one that begins an intra refresh does.
func (c Codec) RepeatedSets(t *testing.T) {
	plain := c.plain()
	refresh := clip.Unit{Data: slices.Concat(Join(c.sets()...), plain[4].Data), PTS: plain[4].PTS}
	for i, frame := range c.Rig(t, "").Play(Singles(append(plain[:4], refresh))) {
		if frame.RepeatsConfig != (i == 4) || frame.Intra || frame.Keyframe != (i == 0) {
			t.Errorf("frame %d: keyframe %t, intra %t, repeats its sets %t", i, frame.Keyframe, frame.Intra, frame.RepeatsConfig)
		}
	}
}
