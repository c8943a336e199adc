package timeline

import (
	"bytes"
	"time"

	"github.com/rxd/rxd/internal/clock"
	"github.com/rxd/rxd/reassembly"
)

const (
	// How far a frame must lag behind its timestamp for the RTP clock to be
	// suspected of having stood still: in speech, where a mute does that, and
	// in other media.
	speechLag = 300 * time.Millisecond
	otherLag  = 5 * time.Second
	// pauseTrial is how long a backlog from the network gets to catch up.
	pauseTrial = 150 * time.Millisecond
	// The ceilings on the frames held meanwhile.
	maxPauseFrames = 1024
	maxPauseBytes  = 8 << 20
)

// A pause holds the frames after a silence that the timestamps do not show.
// If the network stalled, they come in a burst that makes up the lag. If the
// sender's clock stood still, the lag stays.
type pause struct {
	frames []reassembly.Frame
	size   int
	lag    time.Duration // the least among the frames
}

// holdIfPaused reports whether it has taken the frame.
func (t *Track) holdIfPaused(frame *reassembly.Frame) bool {
	t.Advance(frame.Arrival)
	p := &t.pause
	if !t.anchored {
		return false
	}
	lag := frame.Arrival.Sub(t.lastArrival) - t.duration(max(frame.PTS+t.offset-t.highestPTS, 0))
	if len(p.frames) == 0 {
		if lag < t.suspectLag() || t.jumps(frame) {
			return false
		}
		p.lag = lag
	}
	held := *frame
	held.Data = bytes.Clone(frame.Data)
	p.frames, p.size, p.lag = append(p.frames, held), p.size+len(held.Data), min(p.lag, lag)
	if p.lag < t.suspectLag() || len(p.frames) >= maxPauseFrames || p.size >= maxPauseBytes {
		t.Flush()
	}
	return true
}

func (t *Track) suspectLag() time.Duration {
	if t.silence.filler != nil {
		return speechLag
	}
	return otherLag
}

// Deadline returns when Advance next has work, or zero for never.
func (t *Track) Deadline() time.Time {
	if len(t.pause.frames) == 0 {
		return time.Time{}
	}
	return t.pause.frames[0].Arrival.Add(pauseTrial)
}

// Advance places the frames whose trial has ended.
func (t *Track) Advance(now time.Time) {
	if clock.Due(t.Deadline(), now) {
		t.Flush()
	}
}

// Flush places the frames that are held.
func (t *Track) Flush() {
	held := t.pause
	t.pause = pause{}
	if held.lag >= t.suspectLag() {
		t.rebase(t.ticks(held.lag))
	}
	for i := range held.frames {
		t.place(&held.frames[i])
	}
}
