package mpeg4generic

import (
	"bytes"
	"slices"
)

// A probe ends at the first of these ceilings.
const (
	probeUnits = 128
	probeBytes = 1 << 20
)

// maxProbeStride is the most units that a probe expects between the
// timestamps of neighbouring packets.
const maxProbeStride = 64

// A probe holds the first units of an interleaved stream whose units have a
// constant duration that nothing states, to work it out from their times.
type probe struct {
	units []unit
	size  int
}

func (s *probe) add(u *unit) {
	kept := *u
	kept.data = bytes.Clone(u.data)
	s.units, s.size = append(s.units, kept), s.size+len(u.data)
}

func (s *probe) full() bool { return len(s.units) >= probeUnits || s.size >= probeBytes }

// duration returns the longest that puts every timestamp on a whole number of
// units and no two units at one time, or 0 if there is none.
func (s *probe) duration() float64 {
	var grid int64
	for i := range s.units {
		u := &s.units[i]
		if u.timed && u.offset > 0 {
			return max(float64(u.ctsDelta)/float64(u.offset), 0)
		}
		grid = gcd(grid, u.timestamp-s.units[0].timestamp)
	}
	for stride := int64(1); stride <= min(grid, maxProbeStride); stride++ {
		if grid%stride == 0 && !s.collides(grid/stride) {
			return float64(grid / stride)
		}
	}
	return 0
}

func (s *probe) collides(duration int64) bool {
	times := make([]int64, len(s.units))
	for i := range s.units {
		times[i] = s.units[i].timestamp + s.units[i].offset*duration
	}
	slices.Sort(times)
	return len(slices.Compact(times)) < len(s.units)
}

func gcd(a, b int64) int64 {
	for b != 0 {
		a, b = b, a%b
	}
	return max(a, -a)
}
