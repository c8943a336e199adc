// Package gate decides which frames of a track an output gets.
package gate

import (
	"slices"
	"time"

	"github.com/rxd/rxd/internal/clock"
	"github.com/rxd/rxd/reassembly"
)

// Patience is how long a gate that is not exact waits for a keyframe. Some
// cameras send one only when they start.
const Patience = 10 * time.Second

// A Gate starts at a keyframe. The zero value then passes every whole unit.
type Gate struct {
	// Exact passes only the frames that decode exactly.
	Exact bool

	open bool
	// The first frame refused for want of a keyframe, while waiting is true.
	waiting      bool
	sinceArrival time.Time
	sincePTS     int64
	// Frames before resumePTS refer to missing ones, while leading is true.
	leading   bool
	resumePTS int64
}

// Close makes the gate wait for a keyframe.
func (g *Gate) Close() { g.open = false }

// Waiting reports whether frames are being refused for want of a keyframe.
func (g *Gate) Waiting() bool { return g.waiting }

// Admit returns the frame to write, or nil. When patience runs out, that is a
// stand-in for a keyframe.
func (g *Gate) Admit(frame *reassembly.Frame) *reassembly.Frame {
	if frame.Withheld {
		return nil
	}
	if g.Exact && (frame.AfterLoss || frame.Damaged && !frame.Disposable) {
		g.open = false
	}
	switch {
	case len(frame.Data) == 0 || g.Exact && frame.Damaged:
		return nil
	case frame.Keyframe:
		g.leading, g.resumePTS = g.Exact && frame.Open && !g.open, frame.PTS
		g.open, g.waiting = true, false
		return frame
	case !g.open:
		return g.wait(frame)
	case g.leading && frame.PTS < g.resumePTS:
		return nil
	default:
		return frame
	}
}

func (g *Gate) wait(frame *reassembly.Frame) *reassembly.Frame {
	if !g.waiting {
		g.waiting, g.sinceArrival, g.sincePTS = true, frame.Arrival, frame.PTS
	}
	waited := max(frame.Arrival.Sub(g.sinceArrival), clock.Duration(frame.PTS-g.sincePTS, frame.Format.ClockRate))
	if g.Exact || waited < Patience {
		return nil
	}
	g.open, g.waiting = true, false
	standIn := *frame
	standIn.Keyframe = true
	if frame.Format.Kind == reassembly.Video && frame.Format.Codec != reassembly.Opaque {
		standIn.Data = slices.Concat(frame.Format.Config, frame.Data)
	}
	return &standIn
}
