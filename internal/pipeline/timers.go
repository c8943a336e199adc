package pipeline

import (
	"time"

	"github.com/rxd/rxd/internal/clock"
)

func (t *track) tick(now time.Time) time.Time {
	t.now = clock.Latest(t.now, now)
	return t.now
}

// advance runs the timers of each stage, in the order of a packet's way.
func (t *track) advance(now time.Time) {
	now = t.tick(now)
	t.detector.Advance(now)
	t.selector.Advance(now)
	if t.fec != nil {
		t.fec.Advance(now, t.latency.Wait())
	}
	t.jitter.Advance(now)
	t.advanceFrames(now)
	if t.pacer != nil {
		t.pacer.Advance(now)
	}
	t.rtcp.Advance(now, t.payloads.Settled())
	t.monitor.Advance(now)
}

func (t *track) deadline() time.Time {
	due := clock.Earliest(t.detector.Deadline(), t.selector.Deadline())
	if t.fec != nil {
		due = clock.Earliest(due, t.fec.Deadline(t.latency.Wait()))
	}
	due = clock.Earliest(due, t.jitter.Deadline())
	due = clock.Earliest(due, t.framesDeadline())
	if t.pacer != nil {
		due = clock.Earliest(due, t.pacer.Deadline())
	}
	due = clock.Earliest(due, t.rtcp.Deadline())
	return clock.Earliest(due, t.monitor.Deadline())
}

// drain takes all that is held up to the timeline, where the tracks meet.
func (t *track) drain() {
	t.detector.Flush()
	t.selector.Flush(t.now)
	if t.fec != nil {
		t.fec.Flush()
	}
	if t.paths != nil {
		t.paths.Flush()
	}
	t.jitter.Flush()
	t.payloads.Flush()
	t.timeline.Conclude()
}

func (t *track) finish() {
	t.timeline.Flush()
	if t.pacer != nil {
		t.pacer.Flush()
	}
	t.rtcp.SendBye(t.now)
	t.monitor.Finish(t.now)
}

// framesDeadline is that of the stages behind the jitter buffer, which run one
// latency late. It only counts while the buffer is empty: until then, what they
// lack may yet come.
func (t *track) framesDeadline() time.Time {
	if !t.payloads.Pending() || t.jitter.Holding() {
		return time.Time{}
	}
	due := t.payloads.Deadline()
	if t.selector.SaidBye() {
		due = clock.Earliest(due, t.selector.LastPacket())
	}
	if due.IsZero() {
		return due
	}
	return due.Add(t.latency.Wait())
}

func (t *track) advanceFrames(now time.Time) {
	if !clock.Due(t.framesDeadline(), now) {
		return
	}
	lagging := now.Add(-t.latency.Wait())
	if t.selector.SaidBye() && !t.selector.LastPacket().After(lagging) {
		t.flushFrames()
		return
	}
	t.payloads.Advance(lagging)
}

func (t *track) flushFrames() {
	t.payloads.Flush()
	t.timeline.Flush()
}

// advanceTimeline runs the timers that the tracks share.
func (s *Stream) advanceTimeline(now time.Time) {
	s.timeline.Recorded, s.timeline.Latency = !s.feedsReader(), 0
	for _, t := range s.tracks {
		s.timeline.Latency = max(s.timeline.Latency, t.latency.Wait())
	}
	s.timeline.Advance(now)
}
