package clip

import (
	"bytes"
	_ "embed"
	"time"
)

//go:generate ffmpeg -v error -y -f lavfi -i testsrc2=size=320x180:rate=25 -frames:v 48 -c:v libx264 -threads 1 -crf 26 -x264-params keyint=16:scenecut=0:bframes=2:b-adapt=0:b-pyramid=none:slices=3 clip.h264
//go:embed clip.h264
var h264Stream []byte

// The shape of the H.264 clip, as its command sets it.
const (
	h264Rate        = 25
	h264GroupLength = 16
	h264Slices      = 3
)

// H264 returns 1.92 s of 320x180 video: 48 Annex B access units with four-byte
// start codes, in decoding order, timed at 90 kHz. Each picture has three
// slices. Every sixteenth is an IDR behind its SPS and PPS, and the others go
// P, B, B, with no picture referring to a B.
func H264() []Unit {
	var units []Unit
	var data []byte
	slices := 0
	for _, nal := range bytes.Split(h264Stream, []byte{0, 0, 1})[1:] {
		data = append(append(data, 0, 0, 0, 1), bytes.TrimRight(nal, "\x00")...)
		if nal[0]&0x1F <= 5 {
			slices++
		}
		if slices == h264Slices {
			n := len(units)
			units = append(units, Unit{
				Data: data, PTS: int64(h264DisplayIndex(n)) * 90000 / h264Rate,
				At: time.Duration(n) * time.Second / h264Rate, Keyframe: n%h264GroupLength == 0,
			})
			data, slices = nil, 0
		}
	}
	return units
}

// h264DisplayIndex returns the place in display order of the nth picture decoded.
func h264DisplayIndex(n int) int {
	switch position := n % h264GroupLength; {
	case position == 0:
		return n
	case position%3 == 1:
		return n + 2
	default:
		return n - 1
	}
}
