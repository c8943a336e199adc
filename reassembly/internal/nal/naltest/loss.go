package naltest

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly"
)

// Loss tests what particular losses and bad packets cost.
func (c Codec) Loss(t *testing.T) {
	for name, test := range map[string]struct {
		drop  []int // slices, counted from the first
		flags string
	}{
		"the middle of a disposable picture": {[]int{7}, "K p b! b p b"},
		"the head of a disposable picture":   {[]int{6}, "K p b! b p b"},
		"the tail of a disposable picture":   {[]int{8}, "K p b! b p b"},
		"a tail and the next head":           {[]int{8, 9}, "K p b! b! p b"},
		"the tail of a reference picture":    {[]int{14}, "K p b b p! b"},
		"a whole reference picture":          {[]int{12, 13, 14}, "K p b b ?b"},
		"the head of a keyframe":             {[]int{0}, "K! p b b p b"},
		"the end of the stream":              {[]int{17}, "K p b b p b!"},
	} {
		t.Run(name, func(t *testing.T) {
			drop := slices.Clone(test.drop)
			for i := range drop {
				drop[i] += len(c.sets())
			}
			ExpectFlags(t, c.Rig(t, "").Play(Singles(c.plain()[:6]), drop...), test.flags)
		})
	}
	run(t, map[string]func(*testing.T){
		"any one fragment":                  c.lostFragment,
		"a tail, seen only after idleness":  c.lateLoss,
		"repeated sets":                     c.lostSets,
		"sets that may have changed":        c.lostNewSets,
		"a unit marked as corrupt":          c.forbiddenBit,
		"an aggregate cut short":            c.cutAggregate,
		"fragments that never end":          c.endlessFragments,
		"slices or prefixes that never end": c.endlessUnits,
		"a flood of parameter sets":         c.largeSets,
	})
}

func (c Codec) lostFragment(t *testing.T) {
	pictures := c.plain()[:3]
	pictures[1].Data = Join(c.slices(pictures[1].Data)[0])
	_, payloads := c.inOrder(t, pictures, 100)
	for i, payload := range payloads {
		if payload.Timestamp == pictures[1].PTS {
			frames := c.Rig(t, "").Play(payloads, i)
			ExpectFlags(t, frames, "K p! b")
			if len(frames[1].Data) > 0 || !bytes.Equal(frames[2].Data, pictures[2].Data) {
				t.Fatalf("without packet %d, the frames have %d and %d bytes", i, len(frames[1].Data), len(frames[2].Data))
			}
		}
	}
}

func (c Codec) lateLoss(t *testing.T) {
	rig, payloads := c.Rig(t, ""), Singles(c.plain()[:3])
	quirk(func(p *sender.Payload) { p.Marker = false }).apply(payloads)
	tail := len(payloads) - sliceCount - 1
	for _, payload := range payloads[:tail] {
		rig.Push(payload, 0)
	}
	rig.Wait(time.Second)
	ExpectFlags(t, rig.Play(payloads[tail:], 0), "K p ?b")
}

func (c Codec) lostSets(t *testing.T) {
	first := len(c.sets()) + groupLength*sliceCount
	frames := c.Rig(t, "").Play(Singles(c.plain()), first, first+1)
	frames[groupLength].AfterLoss = false
	ExpectPictures(t, frames, c.plain())
}

func (c Codec) lostNewSets(t *testing.T) {
	pictures := c.plain()
	pictures[0].Data = append(Join(c.OtherPPS), pictures[0].Data...)
	pps := 2*len(c.sets()) + groupLength*sliceCount
	frames := c.Rig(t, "").Play(Singles(pictures), pps)
	ExpectFlags(t, frames[groupLength-1:groupLength+2], "b ?K! p")
}

func (c Codec) forbiddenBit(t *testing.T) {
	rig, payloads := c.Rig(t, ""), Singles(c.plain()[:3])
	corrupt := payloads[len(payloads)-2].Data
	corrupt[0] |= 0x80
	ExpectFlags(t, rig.Play(payloads), "K p b!")
	if len(c.slices(rig.Frames[2].Data)) != sliceCount-1 || len(rig.Errors) != 1 {
		t.Errorf("the unit was kept, or not counted: %v", rig.Errors)
	}
}

// cutAggregate cuts ten bytes off packets that each hold a picture.
func (c Codec) cutAggregate(t *testing.T) {
	pictures := c.plain()[:3]
	pictures[0].Data = Join(append(c.sets(), c.slices(pictures[0].Data)[0])...)
	rig, payloads := c.inOrder(t, pictures, 60000)
	for i := range payloads[:2] {
		payloads[i].Data = payloads[i].Data[:len(payloads[i].Data)-10]
	}
	frames := rig.Play(payloads)
	if !bytes.Equal(frames[0].Data, pictures[0].Data[:len(pictures[0].Data)-10]) || !frames[0].Keyframe || !frames[0].Damaged {
		t.Errorf("frames %s: want most of the keyframe, damaged", Flags(frames))
	}
	if !bytes.Equal(frames[1].Data, Join(c.slices(pictures[1].Data)[:2]...)) || !frames[1].Damaged || len(rig.Errors) != 2 {
		t.Errorf("frames %s, errors %v: want only the whole units of the second", Flags(frames), rig.Errors)
	}
}

// expectSurvival checks that a limit was named, and that the clip then comes through.
func (c Codec) expectSurvival(t *testing.T, rig *Rig, limit string) {
	t.Helper()
	if len(rig.Errors) == 0 || !strings.Contains(rig.Errors[0].Error(), limit) {
		t.Errorf("%d errors, want them to name %s", len(rig.Errors), limit)
	}
	frames := rig.Play(Singles(c.plain()[groupLength:]))
	ExpectPictures(t, frames[len(frames)-groupLength:], c.plain()[2*groupLength:])
}

const filling = 60000

func fill(unit []byte) []byte { return slices.Concat(unit, bytes.Repeat([]byte{0xAA}, filling)) }

func (c Codec) endlessFragments(t *testing.T) {
	unit := fill(fill(fill(c.slices(c.plain()[0].Data)[0])))
	rig, payloads := c.inOrder(t, []clip.Unit{{Data: Join(unit)}}, filling)
	rig.Push(payloads[0], 0)
	for range 2 * reassembly.MaxFrameSize / filling {
		rig.Push(payloads[1], 0)
	}
	c.expectSurvival(t, rig, "16 MiB")
}

func (c Codec) endlessUnits(t *testing.T) {
	for limit, unit := range map[string][]byte{"16 MiB": c.EndOfSequence, "1 MiB": c.RecoveryPoint} {
		rig := c.Rig(t, c.Sprop(c.sets()))
		rig.Push(Singles(c.bare())[0], 0)
		for range reassembly.MaxFrameSize/filling + 10 {
			rig.Push(sender.Payload{Data: fill(unit)}, 0)
		}
		c.expectSurvival(t, rig, limit)
	}
}

func (c Codec) largeSets(t *testing.T) {
	rig := c.Rig(t, "")
	for i := range 100 {
		// This byte starts the id, so there are many ids.
		unit := fill(append(slices.Clone(c.OtherPPS[:c.HeaderSize]), byte(4+i)))
		rig.Push(sender.Payload{Data: unit[:5000]}, 0)
	}
	frames := rig.Play(Singles(c.plain()))
	if config := frames[groupLength].Format.Config; len(config) < 50000 || len(config) > 64<<10 || !frames[groupLength].Keyframe {
		t.Errorf("the configuration has %d bytes; frames %s", len(config), Flags(frames))
	}
}
