package rtsp

import (
	"context"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/base"

	"github.com/rxd/rxd/internal/clock"
	"github.com/rxd/rxd/internal/observe/problem"
	"github.com/rxd/rxd/internal/settings/camera"
)

const (
	// exactTime is how long after the first packet the connection is read as data
	// comes, since tracks are first aligned by their arrival.
	exactTime = time.Second
	// lastLook is how long a read may take that decides whether a server is silent.
	lastLook = 50 * time.Millisecond
	// watchStep is how often the first datagram is looked for, which comes on
	// another goroutine.
	watchStep = 100 * time.Millisecond
)

// mediaTimeouts say how long a session may be without media.
type mediaTimeouts struct{ atFirst, later time.Duration }

func (s *session) play(ctx context.Context) error {
	answer, err := s.exchange(ctx, base.Play, s.aggregate, base.Header{"Range": {"npt=0.000-"}}, answerTimeout)
	if err == nil && answer.StatusCode == base.StatusInvalidRange {
		answer, err = s.exchange(ctx, base.Play, s.aggregate, nil, answerTimeout)
	}
	if err != nil {
		return err
	} else if !answer.succeeded() {
		return s.refusal(base.Play, answer)
	}
	s.join(answer)
	return nil
}

// receive runs a playing session until it fails or ctx ends. It calls flowing
// when the first media has come.
func (s *session) receive(ctx context.Context, alive *keepAlive, limits mediaTimeouts, flowing func()) error {
	started, announced := time.Now(), false
	for lookedAgain := false; ; {
		if err := s.attend(alive); err != nil {
			return err
		}
		now := time.Now()
		first, last := s.link.media()
		limit, deadline, tick := limits.later, alive.due, time.Time{}
		switch {
		case first.IsZero():
			limit, deadline = limits.atFirst, clock.Earliest(deadline, now.Add(watchStep))
		case !announced:
			announced = true
			flowing()
		case s.link.Transport() == camera.TCP && now.Sub(first) > exactTime:
			tick = s.link.group.NextTick()
		}

		// On a busy machine, it may be we who have been away.
		silentAt := clock.Latest(started, last).Add(limit)
		overdue := !now.Before(silentAt)
		if overdue && lookedAgain {
			return fault(problem.CameraSilent, "none came over %s for %v", s.link.Transport(), limit)
		}
		if lookedAgain = overdue; overdue {
			s.link.group.Do(func() {})
			deadline, tick = time.Now().Add(lastLook), time.Time{}
		} else {
			deadline = clock.Earliest(deadline, silentAt)
		}
		if err := s.conn.read(ctx, deadline, tick); err != nil {
			return err
		}
	}
}

// attend works through what has been read, and sends what is due.
func (s *session) attend(alive *keepAlive) error {
	for {
		answer, err := s.nextAnswer()
		if answer != nil {
			err = alive.take(answer)
		}
		if err != nil {
			return err
		} else if answer == nil {
			break
		}
	}
	for len(s.link.outbox) > 0 {
		if err := s.conn.write(<-s.link.outbox, writeTimeout); err != nil {
			return err
		}
	}
	return alive.advance(time.Now())
}
