// Package clip holds short clips of ffmpeg's test sources, for the demo and
// the tests. Each has a file here with the command that makes it.
package clip

import "time"

// A Unit is one access unit of a clip.
type Unit struct {
	Data []byte
	// PTS is the presentation time, in ticks from the start of the clip.
	PTS int64
	// At is when the unit is sent, from the start of the clip.
	At       time.Duration
	Keyframe bool
}
