package reorder

import "time"

// How long the first unit in decoding order waits for one that might precede
// it. The less reason there is to expect one, the shorter the wait.
const (
	// donNextWait applies when its number follows the last one emitted.
	donNextWait = 250 * time.Millisecond
	// donOpenWait applies when the numbers do not tell.
	donOpenWait = 2 * time.Second
	// donHoleWait applies when a unit is evidently still to come, or the
	// sender's pace is not yet known.
	donHoleWait = 10 * time.Second
	// donPauses stretches the last two to so many of the sender's longest
	// pause, up to donMaxWait.
	donPauses  = 8
	donMaxWait = time.Minute

	// donWindow is the least that a unit is held when no limit is declared.
	donWindow = time.Second
)

// A stream shows its pace within this time or this many units.
const (
	donTimingTime  = 500 * time.Millisecond
	donTimingUnits = 64
)

// donTiming tells a slow sender from one that has stopped.
type donTiming struct {
	first, last time.Time
	longest     time.Duration // between two units
}

func (p *donTiming) note(arrival time.Time) {
	if p.first.IsZero() {
		p.first = arrival
	} else {
		p.longest = max(p.longest, min(arrival.Sub(p.last), donMaxWait))
	}
	p.last = arrival
}

// Deadline returns when Advance next has work, or zero for never.
func (d *DON[T]) Deadline() time.Time {
	if len(d.buffer.heap) == 0 {
		if len(d.buffer.outliers) == 0 {
			return time.Time{}
		}
		return d.timing.last.Add(d.idleTimeout(false))
	}
	first := &d.buffer.heap[0]
	wait := donNextWait
	if !d.started || first.number != d.released+1 || d.holes.shared {
		wait = d.idleTimeout(d.awaited(first.number))
	}
	wait = max(wait, min(d.limits.InitialDelay, donMaxWait))
	if d.limits.windowed() {
		return first.arrival.Add(max(wait, donWindow))
	}
	return d.timing.last.Add(wait)
}

// Advance emits the units that have waited long enough. No declared limit
// drains the last units of a stream, so without this they would stay.
func (d *DON[T]) Advance(now time.Time) {
	for d.Len() > 0 && !d.Deadline().After(now) {
		d.force()
	}
}

// awaited reports whether a sender that skips no number has yet to send a unit
// below this one.
func (d *DON[T]) awaited(number int64) bool {
	return d.started && number > d.released+1 && d.holes.dense() && !d.InDoubt()
}

func (d *DON[T]) idleTimeout(awaited bool) time.Duration {
	wait := donOpenWait
	if awaited || d.pushed < donTimingUnits && d.timing.last.Sub(d.timing.first) < donTimingTime {
		wait = donHoleWait
	}
	return min(max(wait, donPauses*d.timing.longest), donMaxWait)
}
