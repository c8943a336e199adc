package pipeline

import (
	"slices"
	"time"

	"github.com/rxd/rxd/internal/settings/plan"
)

// A camera's stream outlasts its sessions: the outputs, the timeline and the
// counters stay, and the stages before them are made anew.

// Suspend hands all that is held to the outputs, and sends no more RTCP.
func (s *Stream) Suspend(now time.Time) {
	s.Advance(now)
	for _, t := range s.tracks {
		t.drain()
	}
	for _, t := range s.tracks {
		t.timeline.Flush()
		t.rtcp.Leave()
	}
}

// CanResume reports whether the outputs have a place for each track of a plan.
func (s *Stream) CanResume(next *plan.Stream) bool {
	return !slices.ContainsFunc(next.Tracks, func(planned plan.Track) bool { return s.trackFor(&planned) == nil })
}

func (s *Stream) trackFor(planned *plan.Track) *track {
	for _, t := range s.tracks {
		if t.plan.Number == planned.Number && t.plan.Kind == planned.Kind {
			return t
		}
	}
	return nil
}

// Resume prepares for a new session, with a plan that has passed CanResume. A
// track that it lacks stays silent.
func (s *Stream) Resume(next *plan.Stream) error {
	s.ending.lastPacket = s.lastPacket()
	s.plan.Wait, s.plan.InOrder = next.Wait, next.InOrder
	for _, planned := range next.Tracks {
		t := s.trackFor(&planned)
		*t.plan = planned
		if err := t.connectStages(); err != nil {
			return err
		}
	}
	s.waitLongerForFiles()
	s.endpoints = nil
	for _, endpoint := range s.plan.Endpoints() {
		s.addEndpoint(endpoint)
	}
	return nil
}

// Sections returns the number of each track's media section.
func (s *Stream) Sections() []int { return s.plan.Sections() }

// gapWait is how long a gap is left open. Over TCP nothing can fill it; there the
// latency only keeps a stall of the connection from ending a frame.
func (t *track) gapWait() time.Duration {
	if t.stream.plan.InOrder {
		return 0
	}
	return t.latency.Wait()
}
