package framing

import (
	"bytes"
	"cmp"
	"slices"
	"time"

	"github.com/rxd/rxd/reassembly"
)

// The bounds on the frames that are held before a header is written.
const (
	openingWait      = 500 * time.Millisecond
	maxOpeningBytes  = 8 << 20
	maxOpeningFrames = 1024
)

// A unit is a frame as a container stores it.
type unit struct {
	track         int
	data          []byte
	pts, duration int64 // ticks
	keyframe      bool
}

// A container is what differs between the formats that keep time.
type container interface {
	// pack returns the bytes to store for a frame, valid until the next call,
	// or nil if none are needed, or ErrUnfit or ErrNewFile. It may run ahead of
	// begin and write.
	pack(track int, f *reassembly.Frame) ([]byte, error)
	// wait returns for how long frames are worth holding before begin.
	wait() time.Duration
	// begin writes the header, knowing the first units that write will get.
	begin(opening []unit) error
	// write stores a unit, whose time is not negative.
	write(u unit) error
	// finish ends a container that has begun.
	finish() error
}

// timed is the framer of a container. It holds the opening frames, to learn
// the tracks' formats and the earliest time, which becomes zero. After that
// each frame is written as it comes, so no track ever waits for another.
type timed struct {
	container container
	// headroom is the time left free at the start for a track that is still
	// missing, since its first frames may be older than those of the others.
	headroom int64

	opening      []unit
	openingBytes int
	firstArrival map[int]time.Time // by track
	tracks       int

	begun  bool
	origin int64
}

func newTimed(c container, tracks int, headroom int64) *timed {
	return &timed{container: c, headroom: headroom, firstArrival: map[int]time.Time{}, tracks: tracks}
}

func (t *timed) Write(track int, f *reassembly.Frame) error {
	pts := ticks(f.PTS, f.Format)
	// Sound from before the start would push the rest out of step. A picture
	// is kept, at zero, because later ones need it.
	tooEarly := t.begun && pts < t.origin && f.Format.Kind == reassembly.Audio
	if len(f.Data) == 0 || tooEarly {
		return ErrUnfit
	}
	data, err := t.container.pack(track, f)
	if err != nil || data == nil {
		return err
	}
	u := unit{track: track, data: data, pts: pts, duration: ticks(f.Duration, f.Format), keyframe: f.Keyframe}
	if t.begun {
		u.pts = max(u.pts-t.origin, 0)
		return t.container.write(u)
	}
	return t.hold(u, f.Arrival)
}

func (t *timed) hold(u unit, arrival time.Time) error {
	// Each track times its own wait, as a lagging one brings old arrival times.
	if _, seen := t.firstArrival[u.track]; !seen {
		t.firstArrival[u.track] = arrival
	}
	t.openingBytes += len(u.data)
	if arrival.Sub(t.firstArrival[u.track]).Abs() >= t.container.wait() ||
		t.openingBytes > maxOpeningBytes || len(t.opening) == maxOpeningFrames {
		t.opening = append(t.opening, u)
		return t.Flush()
	}
	u.data = bytes.Clone(u.data)
	t.opening = append(t.opening, u)
	return nil
}

func (t *timed) Flush() error {
	opening := t.opening
	if len(opening) == 0 {
		return nil
	}
	t.opening = nil
	t.origin = slices.MinFunc(opening, byTime).pts
	if len(t.firstArrival) < t.tracks {
		t.origin -= t.headroom
	}
	for i := range opening {
		opening[i].pts -= t.origin
	}
	if err := t.container.begin(opening); err != nil {
		return err
	}
	t.begun = true
	for _, u := range opening {
		if err := t.container.write(u); err != nil {
			return err
		}
	}
	return nil
}

func (t *timed) Close() error {
	if err := t.Flush(); err != nil || !t.begun {
		return err
	}
	return t.container.finish()
}

func byTime(a, b unit) int { return cmp.Compare(a.pts, b.pts) }
