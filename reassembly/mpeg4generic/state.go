package mpeg4generic

import "github.com/rxd/rxd/reassembly"

// A streamState applies RFC 3640 §3.2.3.4 to a system stream, whose state
// changes at each unit that later ones cannot do without.
type streamState struct {
	// intact is false while the stream is corrupted, as it is at its start.
	intact bool
	lost   bool // since the last whole unit
	last   uint32
}

// apply withholds what a decoder must ignore. As that leaves only units that
// decode exactly, it clears the flags that would make a later stage drop more.
func (s *streamState) apply(frame *reassembly.Frame, state uint32) {
	s.lost = s.lost || frame.AfterLoss || frame.Damaged
	frame.AfterLoss = false
	if frame.Damaged {
		frame.Disposable = true
		return
	}
	changed := state != s.last
	if s.lost && changed {
		s.intact = false
	}
	if frame.Keyframe {
		frame.Withheld = s.intact && !changed // a repeat, for decoders that join late
		s.intact = true
	} else {
		frame.Withheld = !s.intact
	}
	s.lost, s.last = false, state
}
