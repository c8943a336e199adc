package sink

import (
	"slices"
	"time"

	"github.com/rxd/rxd/reassembly"
)

const (
	// trackPatience is how long a silent track may hold up a cut, or the end of
	// the file before it.
	trackPatience = 10 * time.Second
	// clockStep is how far arrival must run backwards to be a step of the
	// clock, rather than one track lagging another.
	clockStep = time.Minute
)

// A cutter says where one file ends and the next begins.
type cutter struct {
	period   time.Duration
	size     int64
	bySource bool

	// These describe the first frame of the present file.
	periodStart time.Time
	track       int
	ssrc        uint32

	newSource bool
	hasVideo  bool
	lastVideo time.Time
}

func (c *cutter) begin(first *entry) {
	c.periodStart, c.track, c.ssrc, c.newSource = first.Arrival.Truncate(c.period), first.track, first.ssrc, false
}

func (c *cutter) observe(e *entry) {
	if e.video() {
		c.hasVideo, c.lastVideo = true, e.Arrival
	}
	if c.bySource && e.track == c.track {
		c.newSource = e.ssrc != c.ssrc
	}
}

// due reports whether a file of the given size is to end before the frame.
func (c *cutter) due(e *entry, size int64) bool {
	// Audio can be cut anywhere, so it is the video that decides, while it lasts.
	if !e.Keyframe || !e.video() && c.hasVideo && e.Arrival.Sub(c.lastVideo).Abs() < trackPatience {
		return false
	}
	age := e.Arrival.Sub(c.periodStart)
	return c.newSource || c.size > 0 && size >= c.size || c.period > 0 && (age >= c.period || age < -clockStep)
}

// A handover keeps the file before a cut open for the other tracks, until each
// has come to a keyframe at or past the time of the cut. So lagging audio stays
// with its pictures, and a second video track loses nothing.
type handover struct {
	previous *container
	behind   []bool // by track: it still writes to previous
	seconds  float64
	arrival  time.Time
	deadline time.Time
}

func newHandover(previous *container, first *entry, now time.Time) handover {
	h := handover{previous: previous, seconds: first.seconds(), arrival: first.Arrival, deadline: now.Add(trackPatience)}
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

func (h *handover) overdue(e *entry) bool { return e.Arrival.Sub(h.arrival) > trackPatience }

// awaitsKeyframe reports whether a further cut would strand a video track.
func (h *handover) awaitsKeyframe(formats []*reassembly.Format) bool {
	for track, behind := range h.behind {
		if behind && formats[track].Kind == reassembly.Video {
			return true
		}
	}
	return false
}
