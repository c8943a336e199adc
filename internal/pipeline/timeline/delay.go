package timeline

import (
	"slices"
	"time"
)

const (
	// bucketTime is the time over which the least lag is taken as one floor.
	// Delay only ever adds, so the floors are free of jitter.
	bucketTime = 400 * time.Millisecond
	// The lag is flat when its floors keep within flatRange for flatTime, which
	// a queue's do not. shortFlatTime does for the first level, and for a sender
	// that is known to stop its clock.
	flatRange     = 60 * time.Millisecond
	flatTime      = 2 * time.Second
	shortFlatTime = 1100 * time.Millisecond
	longFlatTime  = 5 * time.Second
	// stepTolerance is how closely steps must add up to a change of level.
	stepTolerance = 80 * time.Millisecond
	// maxLowLag is how far above the base a level may be and not count as a queue.
	maxLowLag = 500 * time.Millisecond
	// maxWander is the fastest that the base follows a drifting clock.
	maxWander = 0.002
	// The ceilings on the steps and floors that are remembered.
	maxSteps  = 16
	maxFloors = 8
)

// A sample is a frame's media time and its lag.
type sample struct{ media, lag time.Duration }

func (s sample) arrival() time.Duration { return s.media + s.lag }

func (s sample) shifted(by time.Duration) sample { return sample{s.media + by, s.lag - by} }

// A step is a sudden change in lag, just after a media time.
type step struct {
	after, size time.Duration
	from        sample // the floor before it
}

// delay tells a clock that stopped or jumped from a network that stalled. Both
// make a step in the lag, but after the first the lag is flat, whereas a queue
// drains or wanders.
type delay struct {
	// rate is the lag that a wrong clock rate is known to add in a unit of media time.
	rate float64
	// What came between the last sample and the next.
	skipped time.Duration
	lost    bool
	// inserted is the time added on the word of arrival, which a fall in lag takes back.
	inserted time.Duration
	// After a guess at a frame's time, any change of level is the guess's error.
	guessed      bool
	guessedAfter time.Duration

	begun        bool
	last         sample
	first, least sample // of the bucket that is open
	opening      step   // that opened it, if any
	floors       []sample

	steps           []step        // since the last level
	flat, sinceStep time.Duration // of media
	// creep is the lag less all steps; lowest and highest bound it while flat.
	creep, lowest, highest time.Duration

	settled     bool
	level       sample // where the lag was last flat
	base        sample // the lag of a frame that no queue delayed
	aboveBaseAt time.Duration
	// wander is how far the base has crept, which is the drift of a nearly true clock.
	wander time.Duration
}

// above returns how much later one sample came than another implies.
func (d *delay) above(s, reference sample) time.Duration {
	return s.lag - reference.lag - scale(s.media-reference.media, d.rate)
}

// latest returns the media time of a frame that came with no delay.
func (d *delay) latest(arrival time.Duration) time.Duration {
	undelayed := d.base.media + scale(arrival-d.base.arrival(), 1/(1+d.rate))
	return max(undelayed, arrival-d.last.lag)
}

// add takes a sample, and reports whether that closed a bucket.
func (d *delay) add(s sample) (closed bool) {
	if !d.begun {
		d.begun, d.first, d.least, d.level, d.base, d.last = true, s, s, s, s, s
		return false
	}
	// A queue can fill by a third of the time that passes, with no step.
	rise := d.above(s, d.last)
	stopped := rise > minStep+(s.media-d.last.media)/3
	jumped := rise < -minStep && d.skipped > minStep && d.settled
	stepped := (stopped || jumped) && !d.lost
	if closed = stepped || max(s.media-d.first.media, s.arrival()-d.first.arrival()) >= bucketTime; closed {
		d.closeBucket()
		d.first, d.least, d.opening = s, s, step{}
		if stepped {
			d.opening = step{after: d.last.media, size: rise}
		}
	} else if s.lag <= d.least.lag {
		d.least = s
	}
	d.last, d.lost = s, false
	return closed
}

func (d *delay) floor() sample {
	if len(d.floors) == 0 {
		return d.least
	}
	return d.floors[len(d.floors)-1]
}

// openStep returns what is left of the step that opened the bucket, if it counts.
func (d *delay) openStep() (step, bool) {
	size := d.above(d.least, d.floor())
	return step{d.opening.after, size, d.floor()}, d.opening.size != 0 && size.Abs() >= minStep && size > 0 == (d.opening.size > 0)
}

func (d *delay) closeBucket() {
	if s, ok := d.openStep(); ok {
		// Flatness carries over from one pause to the next, if it was seen between them.
		if len(d.steps) == 0 || s.size < 0 || d.sinceStep < bucketTime {
			d.flat, d.lowest, d.highest = 0, d.creep, d.creep
		}
		d.steps, d.sinceStep = appendBounded(d.steps, s, maxSteps), 0
	} else {
		d.creep += d.above(d.least, d.floor())
	}
	if d.lowest, d.highest = min(d.lowest, d.creep), max(d.highest, d.creep); d.highest-d.lowest > flatRange {
		d.flat, d.lowest, d.highest = 0, d.creep, d.creep
	}
	// A step that has drained was a stall.
	d.steps = slices.DeleteFunc(d.steps, func(s step) bool { return s.size > 0 && d.above(d.least, s.from) < s.size/3 })
	// Only time that frames vouch for counts, or one long hole would pass for flat.
	span := min(max(d.last.media-d.first.media, d.least.media-d.floor().media), 2*bucketTime)
	d.flat, d.sinceStep = d.flat+span, d.sinceStep+span
	d.floors = appendBounded(d.floors, d.least, maxFloors)
}

// inDoubt reports whether a recent step may yet prove to be the clock's.
func (d *delay) inDoubt() bool {
	if _, ok := d.openStep(); ok {
		return true
	}
	return len(d.steps) > 0 && d.sinceStep < maxDoubt && d.above(d.least, d.level).Abs() >= minStep
}

// isFlat reports whether the lag has been flat for long enough to judge.
func (d *delay) isFlat() bool {
	needed := flatTime
	if !d.settled && len(d.steps) == 0 || d.inserted > 0 {
		needed = shortFlatTime
	}
	return d.flat >= needed && (len(d.steps) == 0 || d.sinceStep >= shortFlatTime || d.flat >= 2*flatTime)
}

// judge takes the present lag as the new level. It returns the steps that the
// clock made, for the caller to take out with shift.
func (d *delay) judge(reported time.Duration) (proven []step) {
	now := d.floor()
	now.lag -= d.creep - d.lowest
	rise, excess := d.above(now, d.level), d.above(now, d.base)
	if d.above(d.level, d.base) < maxLowLag {
		proven = d.stepsAddingUpTo(rise, stepTolerance)
	}
	if proven == nil && d.settled {
		proven = d.explain(excess, reported)
	}
	for _, s := range proven {
		now = now.shifted(s.size)
	}
	if d.followBase(now); proven != nil || d.above(now, d.base) < minStep {
		d.steps, d.guessed = d.steps[:0], false
	}
	d.level, d.settled = now, true
	return proven
}

// explain looks for a cause of a level that is off the base, where no clean step
// led to it: a queue or a loss may have hidden one. The top of a queue is flat
// too, so a rise must last longer.
func (d *delay) explain(excess, reported time.Duration) []step {
	switch {
	case excess.Abs() < minStep || excess > 0 && d.flat < longFlatTime:
		return nil
	case d.guessed:
		return []step{{after: d.guessedAfter, size: excess}}
	case (reported - excess).Abs() < min(reportNoise, excess.Abs()/3):
		return d.stepNow(excess)
	case excess < 0 && d.inserted > 0:
		return d.stepNow(max(excess, -d.inserted))
	default:
		return d.stepsAddingUpTo(excess, excess/2)
	}
}

// stepNow returns a step whose true place is unknown, or has left.
func (d *delay) stepNow(size time.Duration) []step {
	return []step{{after: d.floor().media - 1, size: size}}
}

func (d *delay) followBase(level sample) {
	excess := d.above(level, d.base)
	switch {
	case !d.settled || excess < -minStep:
		d.base = level
	case excess < minStep:
		followed := clamp(excess, scale(min(level.media-d.base.media, maxQueue).Abs(), maxWander))
		d.base, d.wander = sample{level.media, level.lag - excess + followed}, d.wander+followed
	case level.media-d.aboveBaseAt > maxQueue: // the path has changed
		d.base = level
	default:
		return
	}
	d.aboveBaseAt = level.media
}

// stepsAddingUpTo returns a run of steps that explains a change in lag. Steps
// outside it were stalls, which have drained.
func (d *delay) stepsAddingUpTo(change, tolerance time.Duration) []step {
	if change.Abs() < minStep {
		return nil
	}
	for length := len(d.steps); length > 0; length-- {
		for start := len(d.steps) - length; start >= 0; start-- {
			run, rest := d.steps[start:start+length], change
			for _, s := range run {
				rest -= s.size
			}
			if rest.Abs() <= max(tolerance, stepTolerance) {
				run = slices.Clone(run)
				run[length-1].size += rest
				return run
			}
		}
	}
	return nil
}

// shift moves the samples after a media time, as their frames are moved.
func (d *delay) shift(after, by time.Duration) {
	move := func(s *sample) {
		if s.media > after {
			*s = s.shifted(by)
		}
	}
	for i := range d.floors {
		move(&d.floors[i])
	}
	move(&d.first)
	move(&d.least)
	move(&d.last)
}

// restart forgets the level and the base, which something else has outdated.
func (d *delay) restart() {
	d.level, d.base, d.steps, d.settled, d.inserted, d.flat = d.floor(), d.floor(), d.steps[:0], false, 0, 0
}
