package mpeg4generic

import "math"

// detectionPackets is within how many packets interleaving shows itself. The
// patterns of RFC 3640 appendix A repeat within five.
const detectionPackets = 32

const noteUndeclared = "the stream is interleaved but its fmtp has no maxDisplacement: assuming one second"

// A detection finds interleaving that is not declared and has no index deltas,
// so that it shows only in timestamps (RFC 3640 §3.2.3.2). A sender's pause also
// skips units, so de-interleaving is on probation until a timestamp steps back.
type detection struct {
	packets int // since the stream or the probation began
	// probation says that units are de-interleaved provisionally, and confirmed
	// that this proved right.
	probation, confirmed bool
	// passed is the timestamp of the last packet before the probation.
	passed int64
}

// detect takes the step between the timestamps of neighbouring packets of audio.
func (s *sequencer) detect(step int64) {
	d := &s.detection
	d.packets++
	switch {
	case d.probation && step < 0 && s.skipsUnits(step):
		d.probation, d.confirmed = false, true
		s.quirks.Note(noteUndeclared)
	case d.probation && d.packets > detectionPackets:
		d.probation = false
		s.stopDeinterleaver()
	case !s.interleaved && d.packets <= detectionPackets && s.skipsUnits(step):
		*d = detection{probation: true, passed: s.previous}
		s.interleaved = true
	}
}

// skipsUnits reports whether a step of under a second is a whole number of
// units, other than those of the packet before.
func (s *sequencer) skipsUnits(step int64) bool {
	duration := s.duration()
	if duration == 0 || max(step, -step) >= int64(s.content.format().ClockRate) {
		return false
	}
	units := int64(math.Round(float64(step) / duration))
	return (units < 0 || units > s.count) && math.Abs(math.Remainder(float64(step), duration)) <= 1
}

// overtaken reports whether a unit belongs before one that was passed on before
// the interleaving showed. Only a stream's first units can.
func (d *detection) overtaken(u *unit) bool {
	if u.pts >= d.passed && !d.probation {
		d.confirmed = false
	}
	return d.confirmed
}
