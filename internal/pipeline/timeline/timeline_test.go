package timeline

import (
	"testing"
	"time"

	"github.com/rxd/rxd/reassembly"
)

// A rig is a track of 20 ms audio frames, whose ticks are milliseconds.
type rig struct {
	*Track
	frames  int
	silence time.Duration
}

func newRig() *rig {
	r := &rig{}
	r.Track = new(Timeline).NewTrack(r)
	r.FillFrom(r)
	return r
}

func (r *rig) Silence(ticks int64) ([]byte, int64) { return []byte{0}, ticks }
func (r *rig) Rebased(time.Duration)               {}
func (r *rig) WrongRate(int, int)                  {}

func (r *rig) Placed(frame *reassembly.Frame, filler bool) {
	if filler {
		r.silence += time.Duration(frame.Duration) * time.Millisecond
	} else {
		r.frames++
	}
}

func (r *rig) push(pts, arrival int64, size int) {
	r.Push(&reassembly.Frame{
		Format: &reassembly.Format{Kind: reassembly.Audio, ClockRate: 1000},
		Data:   make([]byte, size), PTS: pts, Duration: 20, Arrival: time.UnixMilli(arrival),
	})
}

func TestStuckClockThatCatchesUpIsNoSilence(t *testing.T) {
	r := newRig()
	for at := int64(0); at < 3000; at += 20 {
		pts := at
		if at > 1000 && at < 2000 {
			pts = 1000
		}
		r.push(pts, at, 1)
	}
	if r.frames != 150 || r.silence != 0 {
		t.Errorf("%d frames and %v of silence", r.frames, r.silence)
	}
}

func TestSilenceCannotOutrunArrivalForEver(t *testing.T) {
	r := newRig()
	for i := range int64(1000) {
		r.push(i*4000, 0, 1)
	}
	if r.silence != MaxSilence {
		t.Errorf("got %v of silence, want %v", r.silence, MaxSilence)
	}
}

func TestPauseIsDecidedAtACeiling(t *testing.T) {
	for size, ceiling := range map[int]int{1: maxPauseFrames, 1 << 20: maxPauseBytes >> 20} {
		r := newRig()
		r.push(0, 0, 1)
		for i := 1; i <= ceiling; i++ {
			if r.frames != 1 {
				t.Fatalf("frames of %d bytes: decided after %d", size, i-1)
			}
			r.push(int64(20*i), 60_000, size)
		}
		if r.frames != 1+ceiling {
			t.Errorf("frames of %d bytes: %d of %d placed", size, r.frames-1, ceiling)
		}
	}
}
