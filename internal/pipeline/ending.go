package pipeline

import (
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/rxd/rxd/internal/clock"
	"github.com/rxd/rxd/reassembly"
)

const (
	// minStartTimeout is the least silence that ends a stream before its first
	// packet, so that a sender started just after it is in time.
	minStartTimeout = 5 * time.Second
	// trackLag is how long the other tracks get to reach the duration.
	trackLag = time.Second
)

// ending watches for the conditions of Env.IdleExit and Env.Duration.
type ending struct {
	done chan struct{}
	// once guards done, which the watchers of real outputs close too.
	once  sync.Once
	ended bool

	started time.Time
	// The first frame written: its arrival, and its time on the timeline.
	firstArrival time.Time
	firstTime    time.Duration
}

// Done is closed when the stream has reached its duration or idle limit, or an
// output has ended for good.
func (s *Stream) Done() <-chan struct{} { return s.ending.done }

func (s *Stream) signalDone() { s.ending.once.Do(func() { close(s.ending.done) }) }

func (s *Stream) end(reason string) {
	if !s.ending.ended {
		s.ending.ended = true
		s.env.Logger.Info("stopping", zap.String("reason", reason))
		s.signalDone()
	}
}

func (s *Stream) checkEnd(now time.Time) {
	if s.ending.started.IsZero() {
		s.ending.started = now
	}
	if clock.Due(s.endDeadline(), now) {
		s.end("the sender is silent")
	}
}

func (s *Stream) endDeadline() (due time.Time) {
	e := &s.ending
	if e.ended || s.env.IdleExit == 0 && s.env.Duration == 0 {
		return due
	}
	var lastPacket time.Time
	for _, t := range s.tracks {
		lastPacket = clock.Latest(lastPacket, t.selector.LastPacket())
	}
	switch {
	case s.env.IdleExit > 0 && lastPacket.IsZero():
		due = e.started.Add(max(s.env.IdleExit, minStartTimeout))
	case s.env.IdleExit > 0:
		due = lastPacket.Add(s.env.IdleExit)
	}
	if s.env.Duration > 0 && !e.firstArrival.IsZero() {
		// A sender that stops early would never deliver the frame that ends it.
		due = clock.Earliest(due, clock.Latest(e.firstArrival.Add(s.env.Duration), lastPacket.Add(trackLag)))
	}
	return due
}

func (s *Stream) noteWritten(frame *reassembly.Frame) {
	if e := &s.ending; e.firstArrival.IsZero() {
		e.firstArrival, e.firstTime = frame.Arrival, clock.Duration(frame.PTS, frame.Format.ClockRate)
	}
}

// pastDuration reports whether the track has had all the media asked for.
func (s *Stream) pastDuration(t *track, frame *reassembly.Frame) bool {
	if s.env.Duration == 0 || s.ending.firstArrival.IsZero() {
		return false
	}
	over := clock.Duration(frame.PTS, frame.Format.ClockRate) - s.ending.firstTime - s.env.Duration
	t.complete = t.complete || over > -time.Microsecond // ticks round down
	incomplete := func(t *track) bool { return !t.complete }
	if over >= trackLag || !slices.ContainsFunc(s.tracks, incomplete) {
		s.end("the duration is reached")
	}
	return t.complete
}
