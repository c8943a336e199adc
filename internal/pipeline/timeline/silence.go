package timeline

import (
	"time"

	"github.com/rxd/rxd/reassembly"
)

const (
	// MaxSilence is the most that one hole is filled with, and the most by which
	// all of them may outrun arrival time.
	MaxSilence = 5 * time.Minute
	// minSilence leaves the rounding in senders' timestamps alone. What is not
	// filled counts toward the next hole.
	minSilence = 2500 * time.Microsecond
	// maxSurplus bounds how much audio that overlapped counts against later holes.
	maxSurplus = 100 * time.Millisecond
)

// silence fills the holes in formats that have no timestamps once written.
type silence struct {
	filler reassembly.Filler
	begun  bool
	end    int64 // where the audio so far would end, played back to back
	spent  int64 // of MaxSilence; time that passes pays it back
}

// FillFrom sets the source of silence for the frames to come, or nil for none.
func (t *Track) FillFrom(filler reassembly.Filler) {
	t.Flush()
	t.silence.filler, t.silence.begun = filler, t.silence.begun && filler != nil
}

func (t *Track) fillSilence(next *reassembly.Frame) {
	s, pts := &t.silence, next.PTS+t.offset
	if s.filler == nil {
		return
	}
	if !s.begun {
		s.begun, s.end = true, pts
	}
	if s.spent > 0 {
		s.spent = max(s.spent-t.ticks(max(next.Arrival.Sub(t.lastArrival), 0)), 0)
	}
	if pts-s.end >= t.ticks(minSilence) {
		limit := s.end + t.ticks(MaxSilence) - s.spent
		t.emitSilence(next, min(pts, limit))
		if pts > limit {
			s.end = pts
			t.listener.Rebased(t.duration(pts - limit))
		}
	}
	s.end = min(s.end, pts+t.ticks(maxSurplus)) + next.Duration
}

func (t *Track) emitSilence(next *reassembly.Frame, until int64) {
	s := &t.silence
	for {
		data, duration := s.filler.Silence(until - s.end)
		if duration <= 0 {
			return
		}
		// What was too short to fill may have left the end behind the last frame.
		pts := max(s.end, t.highestPTS)
		t.placed = reassembly.Frame{
			Format: next.Format, Data: data, PTS: pts, Duration: duration, Arrival: next.Arrival, Keyframe: true,
		}
		s.end, s.spent = s.end+duration, s.spent+duration
		t.listener.Placed(&t.placed, true)
	}
}
