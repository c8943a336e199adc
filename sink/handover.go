package sink

import (
	"slices"
	"time"

	"github.com/rxd/rxd/reassembly"
)

// maxHandovers is how many files may stay open behind their cuts.
const maxHandovers = 16

// A handover keeps the file before a cut open for the other tracks, until each
// has come to a keyframe at or past the time of the cut. So lagging audio stays
// with its pictures, and a second video track loses nothing.
type handover struct {
	*session
	behind []bool // by track: it may still write to this file

	// These describe the frame that began the next file.
	track   int
	ticks   int64
	arrival time.Time
	// leading says that pictures may yet come that are shown before that one.
	leading bool

	nextStart int64 // the earliest time in the next file, in ticks
	cutAt     time.Time
}

func newHandover(previous *session, first *entry, now time.Time) *handover {
	h := &handover{
		session: previous, behind: slices.Repeat([]bool{true}, len(previous.waiting)),
		track: first.track, ticks: first.ticks(), arrival: first.Arrival, leading: first.Open,
		nextStart: first.ticks(), cutAt: now,
	}
	h.behind[first.track] = false
	return h
}

// claims reports whether a frame belongs in this file. If not, its track has moved on.
func (h *handover) claims(e *entry) bool {
	if e.track == h.track && h.leading {
		h.nextStart, h.leading = min(h.nextStart, e.ticks()), e.ticks() < h.ticks
	}
	h.behind[e.track] = h.behind[e.track] && (!e.Keyframe || e.ticks() < h.ticks)
	if e.Arrival.Sub(h.arrival) > h.timeout() {
		clear(h.behind)
		h.leading = false
	}
	return h.behind[e.track]
}

// timeout is shorter if only tracks are awaited that this file has not heard from.
func (h *handover) timeout() time.Duration {
	for track, behind := range h.behind {
		if behind && !h.waiting[track] {
			return trackTimeout
		}
	}
	return maxLag
}

func (h *handover) deadline() time.Time { return h.cutAt.Add(h.timeout()) }

func (h *handover) complete() bool { return !h.leading && !slices.Contains(h.behind, true) }

// awaitsKeyframe reports whether a video track has yet to move on.
func (h *handover) awaitsKeyframe(formats []*reassembly.Format) bool {
	for track, behind := range h.behind {
		if behind && !h.waiting[track] && formats[track].Kind == reassembly.Video {
			return true
		}
	}
	return false
}
