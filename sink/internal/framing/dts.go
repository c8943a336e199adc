package framing

import (
	"bytes"
	"slices"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h264"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/h265"

	"github.com/rxd/rxd/reassembly"
)

const (
	// maxReorderDepth is the most pictures that a decoder holds back, as fields.
	maxReorderDepth = 33
	// assumedReorderDepth covers the B-picture patterns of common encoders.
	assumedReorderDepth = 4
	// assumedInterval is the time between pictures until it is measured.
	assumedInterval = 40 * millisecond
	// minHole is the gap before a keyframe from which decoding times start afresh.
	minHole = 1000 * millisecond
)

// A decodeClock derives a track's decoding times from its presentation times.
//
// If no picture is overtaken by more than depth others, then the presentation
// times, sorted and delayed by depth pictures, are decoding times. This reads
// no slice header, so loss and damage cannot upset it, and too great a depth
// only makes the times earlier than they need be.
type decodeClock struct {
	depth    int
	interval int64   // between pictures
	pending  []int64 // sorted times that are yet to serve as decoding times
	taken    int64   // the last of those that did
	last     int64   // the last decoding time; the next is later
	highest  int64   // of the presentation times
	running  bool
}

// learn measures the times that a track opens with, before next gets them.
func (c *decodeClock) learn(times []int64) {
	if len(times) < 2 {
		return
	}
	for i, pts := range times {
		overtakers := 0
		for _, earlier := range times[:i] {
			if earlier > pts {
				overtakers++
			}
		}
		c.deepen(overtakers)
	}
	sorted := slices.Sorted(slices.Values(times))
	c.interval = sorted[1] - sorted[0]
	c.restart(sorted[0])
}

func (c *decodeClock) deepen(depth int) { c.depth = min(max(c.depth, depth), maxReorderDepth) }

// restart makes up the times that lead to the earliest picture of a run.
func (c *decodeClock) restart(earliest int64) {
	c.pending = c.pending[:0]
	for n := int64(c.depth); n > 0; n-- {
		c.pending = append(c.pending, earliest-n*c.interval)
	}
	c.highest, c.running = earliest, true
}

// next returns the times to store for the next unit. Decoding times rise
// strictly and are never after presentation. To keep that, a picture that
// shares a time, or is overtaken more than any before, is shown a little late.
func (c *decodeClock) next(pts int64, keyframe bool) (shown, decoded int64) {
	// Else the first pictures behind a hole would be decoded before it.
	if !c.running || keyframe && pts-c.highest > minHole+int64(c.depth+assumedReorderDepth)*c.interval {
		c.restart(pts)
	}
	c.highest = max(c.highest, pts)
	if pts < c.taken && c.depth < maxReorderDepth {
		c.depth++
	}
	at, _ := slices.BinarySearch(c.pending, pts)
	c.pending = slices.Insert(c.pending, at, pts)
	if len(c.pending) > c.depth {
		c.taken = c.pending[0]
		c.pending = slices.Delete(c.pending, 0, 1)
	}
	c.last = max(c.last+1, c.taken)
	return max(pts, c.last), c.last
}

// reorderDepth returns how many pictures may overtake another, going by the
// decoder configuration.
func reorderDepth(f *reassembly.Format) int {
	switch f.Codec {
	case reassembly.H264:
		return deepest(parameterSets(f, byte(h264.NALUTypeSPS), 32), h264ReorderDepth)
	case reassembly.H265:
		return deepest(parameterSets(f, byte(h265.NALUType_SPS_NUT), 16), h265ReorderDepth)
	case reassembly.MPEG4Video:
		// Only the Simple profile, whose levels are below 16, rules out B-VOPs.
		if level, ok := bytes.CutPrefix(f.Config, []byte{0, 0, 1, 0xB0}); ok && len(level) > 0 && level[0] < 16 {
			return 0
		}
		return 1
	default:
		return 0
	}
}

func deepest(sets [][]byte, depthOf func(sps []byte) int) (depth int) {
	if len(sets) == 0 {
		return assumedReorderDepth
	}
	for _, sps := range sets {
		depth = max(depth, depthOf(sps))
	}
	return depth
}

func h264ReorderDepth(nal []byte) int {
	const baseline, outputInDecodingOrder = 66, 2
	var sps h264.SPS
	if sps.Unmarshal(nal) != nil {
		return assumedReorderDepth
	}
	frames := min(sps.MaxNumRefFrames, assumedReorderDepth)
	switch {
	case sps.PicOrderCntType == outputInDecodingOrder:
		return 0
	case sps.VUI != nil && sps.VUI.BitstreamRestriction != nil:
		frames = min(sps.VUI.BitstreamRestriction.MaxNumReorderFrames, maxReorderDepth)
	case sps.ProfileIdc == baseline:
		return 0
	}
	if !sps.FrameMbsOnlyFlag {
		return 2*int(frames) + 1 // each field may come as a unit
	}
	return int(frames)
}

func h265ReorderDepth(nal []byte) int {
	var sps h265.SPS
	if sps.Unmarshal(nal) != nil || len(sps.MaxNumReorderPics) == 0 {
		return assumedReorderDepth
	}
	return int(min(slices.Max(sps.MaxNumReorderPics), maxReorderDepth))
}
