package sink

import "github.com/rxd/rxd/reassembly"

// A gate lets a track's frames through from a keyframe on.
type gate struct {
	shut bool
	// refusal is what becomes of the frames that are kept out.
	refusal Result
	// leading says that the gate opened at an open keyframe with the PTS start,
	// and that pictures which refer to ones before it may yet come.
	leading bool
	start   int64
}

func (g *gate) close(refusal Result) { *g = gate{shut: true, refusal: refusal} }

// admit reports whether a decoder has all that it needs for the frame.
func (g *gate) admit(frame *reassembly.Frame) bool {
	switch {
	case g.shut && frame.Keyframe:
		g.shut, g.leading, g.start = false, frame.Open, frame.PTS
	case g.shut, g.leading && !frame.Keyframe && frame.PTS < g.start:
		return false
	default:
		g.leading = false
	}
	return true
}
