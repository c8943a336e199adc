package sink

import "time"

const (
	// trackTimeout is how long a silent track may hold up a cut, or the end of
	// the file before it.
	trackTimeout = 10 * time.Second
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
	if !e.Keyframe || !e.video() && c.hasVideo && e.Arrival.Sub(c.lastVideo).Abs() < trackTimeout {
		return false
	}
	age := e.Arrival.Sub(c.periodStart)
	return c.newSource || c.size > 0 && size >= c.size || c.period > 0 && (age >= c.period || age < -clockStep)
}
