package pipeline

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/rxd/rxd/internal/clock"
	"github.com/rxd/rxd/internal/observe/stats"
	"github.com/rxd/rxd/reassembly"
)

const (
	// minStartTimeout is the least silence that ends a stream before its first
	// packet, so that a sender started just after it is in time.
	minStartTimeout = 5 * time.Second
	// trackLag is how long the other tracks get to reach the duration.
	trackLag = time.Second
	// The duration counts media that is written. So that it ends all the same,
	// these bound how much longer the stream waits for a sender, for a keyframe,
	// and for anything else that keeps frames from being written.
	senderTimeout   = time.Minute
	keyframeTimeout = 15 * time.Second
	mediaTimeout    = 3 * time.Second
)

// ending watches for the conditions of Env.IdleExit and Env.Duration.
type ending struct {
	done chan struct{}
	// once guards done, which the watchers of real outputs close too.
	once  sync.Once
	ended bool

	started     time.Time
	firstPacket time.Time // of RTP, be it of any use or not
	lastPacket  time.Time // of a camera's earlier sessions
	lastWritten time.Time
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
	e := &s.ending
	if e.started.IsZero() {
		e.started = now
	}
	if e.firstPacket.IsZero() && s.env.Duration > 0 && slices.ContainsFunc(s.tracks, (*track).hasHadRTP) {
		e.firstPacket = now
	}
	switch {
	case !clock.Due(s.endDeadline(), now):
	case clock.Due(s.durationDeadline(), now):
		s.end("the duration has passed, and no more media comes that can be written")
	default:
		s.end("the sender is silent")
	}
}

func (t *track) hasHadRTP() bool {
	c := &t.counters
	return c.PacketsReceived > 0 || c.PacketsUnknownType+c.PacketsUnauthenticated > 1
}

func (s *Stream) endDeadline() time.Time {
	if s.ending.ended {
		return time.Time{}
	}
	return clock.Earliest(s.idleDeadline(), s.durationDeadline())
}

func (s *Stream) lastPacket() time.Time {
	last := s.ending.lastPacket
	for _, t := range s.tracks {
		last = clock.Latest(last, t.selector.LastPacket())
	}
	return last
}

func (s *Stream) idleDeadline() time.Time {
	if s.env.IdleExit == 0 {
		return time.Time{}
	}
	if last := s.lastPacket(); !last.IsZero() {
		return last.Add(s.env.IdleExit)
	}
	return s.ending.started.Add(max(s.env.IdleExit, minStartTimeout))
}

// durationDeadline is for a sender that stops early or sends nothing usable,
// and so would never deliver the frame that ends the duration.
func (s *Stream) durationDeadline() time.Time {
	e := &s.ending
	switch {
	case s.env.Duration == 0, e.firstPacket.IsZero() && s.env.IdleExit > 0:
		return time.Time{}
	case e.firstPacket.IsZero():
		return e.started.Add(s.env.Duration + senderTimeout)
	}
	timeout := mediaTimeout
	if slices.ContainsFunc(s.tracks, func(t *track) bool { return t.monitor.State() == stats.AwaitingKeyframe }) {
		timeout = keyframeTimeout
	}
	silent := clock.Latest(s.lastPacket(), e.firstPacket).Add(trackLag)
	stalled := clock.Latest(e.firstPacket, e.lastWritten).Add(timeout + s.plan.Wait.Max + s.plan.Pace)
	return clock.Latest(cmp.Or(e.firstArrival, e.firstPacket).Add(s.env.Duration), clock.Earliest(silent, stalled))
}

func (s *Stream) noteWritten(frame *reassembly.Frame, now time.Time) {
	e := &s.ending
	if e.lastWritten = now; e.firstArrival.IsZero() {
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
