package sink

import (
	"slices"
	"time"

	"github.com/rxd/rxd/reassembly"
)

// A handover keeps the file before a cut open for the other tracks, until each
// has come to a keyframe at or past the time of the cut. So lagging audio stays
// with its pictures, and a second video track loses nothing.
type handover struct {
	previous *session
	behind   []bool // by track: it still writes to previous
	seconds  float64
	arrival  time.Time
	deadline time.Time
}

func newHandover(previous *session, first *entry, now time.Time) handover {
	h := handover{previous: previous, seconds: first.seconds(), arrival: first.Arrival, deadline: now.Add(trackTimeout)}
	for _, waiting := range previous.waiting {
		h.behind = append(h.behind, !waiting)
	}
	return h
}

// claims reports whether a frame belongs in the previous file.
func (h *handover) claims(e *entry) bool {
	return h.previous != nil && h.behind[e.track] && !h.overdue(e) && (!e.Keyframe || e.seconds() < h.seconds)
}

// pass moves a frame's track to the new file, and reports whether that leaves
// the previous one complete.
func (h *handover) pass(e *entry) bool {
	if h.previous == nil {
		return false
	}
	h.behind[e.track] = false
	return !slices.Contains(h.behind, true) || h.overdue(e)
}

func (h *handover) overdue(e *entry) bool { return e.Arrival.Sub(h.arrival) > trackTimeout }

// awaitsKeyframe reports whether a further cut would leave a video track with no keyframe to go on from.
func (h *handover) awaitsKeyframe(formats []*reassembly.Format) bool {
	for track, behind := range h.behind {
		if behind && formats[track].Kind == reassembly.Video {
			return true
		}
	}
	return false
}
