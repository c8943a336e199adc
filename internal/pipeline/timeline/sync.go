package timeline

import (
	"time"

	"github.com/rxd/rxd/reassembly"
)

const (
	// syncTolerance is the error between tracks that is left alone, so that
	// noisy reports do not keep nudging them.
	syncTolerance = 10 * time.Millisecond
	// maxSyncError is the largest error that is believed. Beyond it the
	// tracks' reports are taken to come from unrelated clocks.
	maxSyncError = 5 * time.Second
	// clockStep is the least change between two reports that means that the
	// sender's wallclock was set.
	clockStep = 30 * time.Millisecond
)

// A senderClock is what a track's sender reports say. Tracks are in sync when
// their skews are equal.
type senderClock struct {
	// The report that has yet to be applied, if wallclock is not 0.
	wallclock time.Duration
	timestamp uint32

	known bool
	// skew is the time on the timeline less that on the sender's wallclock.
	skew time.Duration
	// trusted is false if another track has seen the wallclock set since.
	trusted bool
}

// Report takes a moment on the sender's wallclock and its RTP timestamp.
func (t *Track) Report(wallclock time.Duration, timestamp uint32) {
	t.sync.wallclock, t.sync.timestamp = wallclock, timestamp
}

// synchronize moves the track into line with the others. A track that has
// begun only ever moves forward, so the one that is behind waits for the rest.
func (t *Track) synchronize(frame *reassembly.Frame, fresh bool) {
	if t.sync.wallclock != 0 {
		t.applyReport(frame)
	}
	first := t.lastArrival.IsZero()
	// Moving at a B picture would take it past pictures already placed.
	if !t.sync.known || !t.sync.trusted || !first && frame.PTS+t.offset <= t.highestPTS {
		return
	}
	for _, other := range t.timeline.tracks {
		behind := other.sync.skew - t.sync.skew
		if other == t || !other.sync.known || !other.sync.trusted || behind.Abs() > maxSyncError {
			continue
		}
		if first || behind > syncTolerance || fresh && behind > 0 {
			t.offset += t.ticks(behind)
			t.silence.end += t.ticks(behind)
			t.sync.skew += behind
		}
	}
}

func (t *Track) applyReport(frame *reassembly.Frame) {
	reported := frame.PTS + int64(int32(t.sync.timestamp-uint32(frame.PTS)))
	skew := t.duration(reported+t.offset) - t.sync.wallclock
	if t.sync.known && t.sync.trusted && (skew-t.sync.skew).Abs() > clockStep {
		for _, other := range t.timeline.tracks {
			other.sync.trusted = false
		}
	}
	t.sync = senderClock{known: true, trusted: true, skew: skew}
}
