// Package timeline puts the frames of a stream's tracks on one continuous
// timeline: aligned on arrival, refined by sender reports, and mended where
// timestamps jump, stand still or start afresh.
package timeline

import (
	"time"

	"github.com/rxd/rxd/internal/clock"
	"github.com/rxd/rxd/reassembly"
)

const (
	// maxLead is how much more than the time between two frames' arrivals
	// their timestamps may differ by before that is a jump.
	maxLead = 5 * time.Second
	// maxReorder is how many picture intervals B pictures can take a timestamp
	// back: H.264's largest picture buffer, and one. minReorder is the least
	// allowed for.
	maxReorder = 17
	minReorder = time.Second
	// arrivalNoise is a pause in arrivals too short to be one in the audio.
	arrivalNoise = 100 * time.Millisecond
)

// A Timeline is shared by the tracks of a stream. Its zero is the arrival of
// the first frame. The zero value is ready.
type Timeline struct {
	origin time.Time
	tracks []*Track
}

// A Listener receives what a [Track] makes of its frames.
type Listener interface {
	// Placed receives each frame with its PTS on the timeline, in ticks of its
	// own clock. filler marks silence that stands in for unsent audio.
	Placed(frame *reassembly.Frame, filler bool)
	// Rebased tells that the timestamps were found to be off by so much.
	Rebased(by time.Duration)
	// WrongRate tells the rate in Hz at which the RTP clock really runs.
	WrongRate(declared, measured int)
}

// A Track maps one track's timestamps onto the timeline.
type Track struct {
	timeline *Timeline
	listener Listener

	rate     int   // 0 until the first frame
	anchored bool  // offset holds
	offset   int64 // from a frame's own PTS to the timeline's

	// Of the frames placed so far, on the timeline.
	lastPTS, highestPTS int64
	interval            int64 // between frames
	lastArrival         time.Time
	jumped              bool // the last one did

	placed  reassembly.Frame
	sync    senderClock
	silence silence
	pause   pause
	meter   rateMeter
}

// NewTrack adds a track.
func (t *Timeline) NewTrack(listener Listener) *Track {
	track := &Track{timeline: t, listener: listener}
	t.tracks = append(t.tracks, track)
	return track
}

// Break says that the next frame's timestamp is unrelated to those before.
func (t *Track) Break() {
	t.Flush()
	t.anchored = false
	t.sync.known, t.meter.since = false, time.Time{}
}

// Push takes the next frame in decoding order.
func (t *Track) Push(frame *reassembly.Frame) {
	if frame.Format.ClockRate != t.rate {
		t.changeRate(frame.Format.ClockRate)
	}
	if !t.holdIfPaused(frame) {
		t.place(frame)
	}
}

func (t *Track) changeRate(rate int) {
	t.Break()
	if t.rate != 0 {
		for _, ticks := range []*int64{&t.lastPTS, &t.highestPTS, &t.interval, &t.silence.end} {
			*ticks = clock.Ticks(t.duration(*ticks), rate)
		}
	}
	t.rate = rate
}

func (t *Track) place(frame *reassembly.Frame) {
	if len(frame.Data) == 0 || frame.Withheld {
		// It goes on only to be counted, and its timestamp may be a stale one.
		t.placed = *frame
		t.placed.PTS = t.highestPTS
		t.listener.Placed(&t.placed, false)
		return
	}
	fresh := !t.anchored
	if t.jumped = !fresh && t.jumps(frame); fresh {
		t.anchor(frame)
	} else if t.jumped {
		t.rebase(t.expected(frame) - frame.PTS - t.offset)
	}
	t.measureRate(frame)
	t.fillSilence(frame)
	t.synchronize(frame, fresh)

	t.placed = *frame
	t.placed.PTS += t.offset
	t.note(&t.placed)
	t.listener.Placed(&t.placed, false)
}

func (t *Track) anchor(frame *reassembly.Frame) {
	if t.timeline.origin.IsZero() {
		t.timeline.origin = frame.Arrival
	}
	t.anchored = true
	if t.lastArrival.IsZero() {
		t.offset = t.ticks(frame.Arrival.Sub(t.timeline.origin)) - frame.PTS
	} else {
		t.offset = t.expected(frame) - frame.PTS
	}
}

func (t *Track) rebase(by int64) {
	t.offset += by
	t.sync.known, t.meter.since = false, time.Time{}
	t.listener.Rebased(t.duration(-by))
}

// expected returns where the frame belongs, going by its arrival alone.
func (t *Track) expected(frame *reassembly.Frame) int64 {
	elapsed := t.ticks(frame.Arrival.Sub(t.lastArrival))
	if elapsed < t.interval+t.ticks(arrivalNoise) {
		elapsed = max(t.interval, 1)
	}
	return t.highestPTS + elapsed
}

// jumps reports whether the frame's timestamp cannot follow those before.
func (t *Track) jumps(frame *reassembly.Frame) bool {
	ahead := frame.PTS + t.offset - t.highestPTS
	elapsed, audio := max(frame.Arrival.Sub(t.lastArrival), 0), frame.Format.Kind == reassembly.Audio
	switch {
	case ahead > 0 && audio && t.jumped: // a clock that was stuck may catch up
		return ahead > t.interval+t.ticks(elapsed+arrivalNoise)
	case ahead > 0:
		return ahead > t.ticks(elapsed+maxLead)
	case audio:
		return ahead < 0 || frame.Duration > 0
	case frame.Keyframe && frame.Format.Codec != reassembly.MPEGTS && frame.Format.Codec != reassembly.Opaque:
		return ahead < 0
	default:
		return -ahead > max(t.ticks(minReorder), maxReorder*t.interval)
	}
}

func (t *Track) note(frame *reassembly.Frame) {
	if t.lastArrival.IsZero() {
		t.lastPTS, t.highestPTS = frame.PTS, frame.PTS
	}
	// The smallest recent step is the picture interval, even with B pictures.
	step := max(frame.PTS-t.lastPTS, t.lastPTS-frame.PTS)
	switch {
	case frame.Duration > 0:
		t.interval = frame.Duration
	case step > 0 && (t.interval == 0 || step < t.interval):
		t.interval = step
	case step > t.interval:
		t.interval += min(step-t.interval, t.interval/16+1)
	}
	t.lastPTS, t.highestPTS = frame.PTS, max(t.highestPTS, frame.PTS)
	t.lastArrival = clock.Latest(t.lastArrival, frame.Arrival)
}

func (t *Track) ticks(d time.Duration) int64        { return clock.Ticks(d, t.rate) }
func (t *Track) duration(ticks int64) time.Duration { return clock.Duration(ticks, t.rate) }
