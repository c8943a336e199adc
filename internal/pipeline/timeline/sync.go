package timeline

import (
	"math"
	"slices"
	"time"
)

const (
	// alignmentTime is how long a recorded track is held at its start, to align it
	// on more than its first frame.
	alignmentTime = 1600 * time.Millisecond
	// syncTolerance is the error between sound and picture that is left alone.
	syncTolerance = 35 * time.Millisecond
	// syncSamples is how many floors in a row must show an error.
	syncSamples = 6
	// maxSlewed is the largest error that video is slewed by. Beyond it, the
	// track that is behind jumps forward.
	maxSlewed = time.Second
	// reportWait is how long an error in arrival waits for the word of sender
	// reports that have been exact so far.
	reportWait = 6 * time.Second
)

// A follower keeps video in step with the leader. The two share a network, so
// the difference between their lags is free of its queues, and changes only
// when one of their clocks goes wrong.
type follower struct {
	// pathDifference is how much longer than the leader the track takes to come.
	// Only sender reports can tell.
	pathDifference time.Duration
	compared       time.Duration // the arrival of the last floor compared
	errors         []time.Duration
	wrongSince     time.Duration // 0 while in step
}

// lagBehind returns how much more lag a floor has than the track had at that moment.
func (t *Track) lagBehind(floor sample) (time.Duration, bool) {
	floors := t.delay.floors
	next := slices.IndexFunc(floors, func(s sample) bool { return s.arrival() >= floor.arrival() })
	if next < 0 || next == 0 && floors[0].arrival() > floor.arrival() {
		return 0, false
	}
	if next == 0 {
		return floor.lag - floors[0].lag, true
	}
	from, to := floors[next-1], floors[next]
	span, rise := to.arrival()-from.arrival(), to.lag-from.lag
	if span > 3*bucketTime || rise.Abs() > trendTolerance+span/3 {
		return 0, false // a hole, a stall or a burst
	}
	return floor.lag - from.lag - scale(rise, ratio(floor.arrival()-from.arrival(), span)), true
}

// follow compares the track's new floors with the leader's.
func (t *Track) follow() {
	f, leader := &t.follower, t.timeline.leader
	for _, floor := range t.delay.floors {
		if floor.arrival() <= f.compared {
			continue
		}
		behind, ok := leader.lagBehind(floor)
		if !ok {
			continue
		}
		f.compared = floor.arrival()
		t.followRate(sample{floor.media, behind})
		f.errors = appendBounded(f.errors, behind-t.correction.line(floor.media)-f.pathDifference, syncSamples)
	}
	if len(f.errors) < syncSamples || !t.placed {
		return
	}
	lowest, highest := slices.Min(f.errors), slices.Max(f.errors)
	switch {
	case lowest < syncTolerance && highest > -syncTolerance:
		f.wrongSince = 0
	case highest-lowest <= flatRange:
		t.weighSyncError(median(f.errors[syncSamples/2:]))
	}
}

func (t *Track) followRate(difference sample) {
	d := &t.drift
	if t.delay.inDoubt() || t.timeline.leader.delay.inDoubt() || !d.trend.add(difference) {
		return
	}
	if l, ok := d.trend.fit(); ok && l.throughout && l.span >= trendCorroborated && math.Abs(l.slope) <= 2*maxRate {
		t.setRate(l)
		media := t.continuity.highest
		t.correction.add(-l.above(sample{media, t.correction.line(media) + t.follower.pathDifference}), media, syncSlewTime)
		if l.span >= 2*trendCorroborated && t.timeline.leader.delay.flat >= flatTime {
			t.advise(t.delay.rate)
		}
	}
	if d.refuted(difference, trendCorroborated) {
		t.setRate(line{through: d.line.through})
	}
}

// weighSyncError corrects the video for being early by so much, unless exact
// sender reports say that it is only its delay that has changed.
func (t *Track) weighSyncError(early time.Duration) {
	f, leader := &t.follower, t.timeline.leader
	if f.wrongSince == 0 {
		f.wrongSince = t.arrival - syncSamples*bucketTime
	}
	if late, ok := t.reports.offsetFrom(&leader.reports); ok && late.Abs() < syncTolerance/2 && t.reports.exact() && leader.reports.exact() {
		if min(t.reports.last().arrival, leader.reports.last().arrival) > f.wrongSince {
			f.pathDifference, f.errors, f.wrongSince = f.pathDifference+early, f.errors[:0], 0
			return
		}
		if t.arrival-f.wrongSince < reportWait {
			return
		}
	}
	if !t.takeOutIfExplains(early) && !leader.takeOutIfExplains(-early) {
		t.bringIntoStep(early)
		if early.Abs() >= minStep {
			t.delay.restart()
		}
	}
	t.timeline.forgetOffsets()
}

// takeOutIfExplains corrects the track if its own lag shows the same change.
func (t *Track) takeOutIfExplains(change time.Duration) bool {
	d := &t.delay
	steps := d.stepsAddingUpTo(change, change/4)
	if steps == nil && d.settled && change.Abs() >= minStep && (d.above(d.floor(), d.base)-change).Abs() <= syncTolerance {
		steps = d.stepNow(change)
	}
	if steps == nil {
		return false
	}
	t.takeOut(steps)
	d.steps, d.level = d.steps[:0], d.floor()
	return true
}

// bringIntoStep makes a track later by so much, as against the leader.
func (t *Track) bringIntoStep(by time.Duration) {
	leader := t.timeline.leader
	switch {
	case by < -maxSlewed:
		leader.mended -= by
		leader.move(-by)
	case by > maxSlewed || t.audio:
		t.mended += by
		t.move(by)
	default:
		t.correction.add(by, t.continuity.highest, syncSlewTime)
		t.reports.shift(by)
	}
	t.follower.errors, t.follower.wrongSince = t.follower.errors[:0], 0
}

// forgetOffsets drops the measurements between tracks that a correction has outdated.
func (l *Timeline) forgetOffsets() {
	for _, t := range l.tracks {
		t.follower.errors, t.follower.wrongSince = t.follower.errors[:0], 0
		t.follower.compared = t.arrival
		t.reports.forget()
	}
}

// align is the last chance to move a track freely, just before its first frame leaves.
func (l *Timeline) align(t *Track, first *unit) {
	reference := t
	if i := slices.IndexFunc(l.tracks, func(other *Track) bool { return other.placed }); i >= 0 {
		reference = l.tracks[i]
	}
	for _, other := range l.tracks {
		// All are aligned before any leaves, so that the stream's start is known.
		if other != reference && other.begun && (other == t || !l.placed) {
			by := other.alignTo(reference)
			if other == t && l.held.empty() {
				first.target += by
			}
		}
	}
	if !l.placed {
		l.placed, l.start = true, min(l.start, first.target, l.held.earliest())
	}
	t.placed = true
}

// awaitsAlignment reports whether a track's first frames are worth holding for
// what more may be learned of its offset from the others.
func (t *Track) awaitsAlignment(now time.Duration) bool {
	l := t.timeline
	if !t.begun || t.placed || len(l.tracks) == 1 {
		return false
	}
	for _, other := range l.tracks {
		if other == t || now-other.arrival > maxDoubt || !other.begun {
			continue
		}
		offsets := t.offsetsFrom(other)
		if len(offsets) < 2 || t.reports.disputes(&other.reports, median(offsets)) {
			return true
		}
	}
	return now-t.firstArrival < alignmentTime
}

// offsetsFrom returns how much later than another track's each floor came, on the timeline.
func (t *Track) offsetsFrom(reference *Track) (offsets []time.Duration) {
	for _, floor := range t.delay.floors {
		if behind, ok := reference.lagBehind(floor); ok && !t.delay.inDoubt() && !reference.delay.inDoubt() {
			media := floor.media + behind
			offsets = append(offsets, behind+reference.target(media)-media-(t.target(floor.media)-floor.media))
		}
	}
	return offsets
}

// alignTo moves a track that has not left yet, and returns by how much.
func (t *Track) alignTo(reference *Track) (by time.Duration) {
	if offsets := t.offsetsFrom(reference); len(offsets) > 0 {
		by = median(offsets) - t.follower.pathDifference + reference.follower.pathDifference
	}
	if late, ok := t.reports.firstOffsetFrom(&reference.reports, by); ok {
		by -= late
		t.notePathDifference(reference, late)
	}
	by = t.duration(t.ticks(by))
	t.move(by)
	t.follower.errors = t.follower.errors[:0]
	for _, other := range t.timeline.tracks {
		if t == t.timeline.leader && other.follows() {
			other.drift.trend.raise(by)
			other.follower.errors = other.follower.errors[:0]
		}
	}
	return by
}

// notePathDifference records that the track takes so much longer than another.
func (t *Track) notePathDifference(other *Track, longer time.Duration) {
	if t == t.timeline.leader {
		other.follower.pathDifference -= longer
	} else {
		t.follower.pathDifference += longer
	}
}

func median(values []time.Duration) time.Duration {
	sorted := slices.Sorted(slices.Values(values))
	return (sorted[(len(sorted)-1)/2] + sorted[len(sorted)/2]) / 2
}
