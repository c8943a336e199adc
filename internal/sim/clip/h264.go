package clip

import (
	"bytes"
	_ "embed"
	"time"
)

//go:generate ffmpeg -v error -y -f lavfi -i testsrc2=size=320x180:rate=25 -frames:v 48 -c:v libx264 -threads 1 -crf 26 -x264-params keyint=16:scenecut=0:bframes=2:b-adapt=0:b-pyramid=none:slices=3 clip.h264
//go:embed clip.h264
var h264Stream []byte

// The shape of the H.264 and H.265 clips, as their commands set it.
const (
	nalRate        = 25
	nalGroupLength = 16
	nalSlices      = 3
)

// H264 returns 1.92 s of 320x180 video: 48 Annex B access units with four-byte
// start codes, in decoding order, timed at 90 kHz. Each picture has three
// slices. Every sixteenth is an IDR behind its SPS and PPS, and the others go
// P, B, B, with no picture referring to a B.
func H264() []Unit {
	return nalPictures(h264Stream, func(header byte) bool { return header&0x1F <= 5 })
}

func nalPictures(stream []byte, isSlice func(header byte) bool) []Unit {
	var units []Unit
	var data []byte
	slices := 0
	for _, nal := range bytes.Split(stream, []byte{0, 0, 1})[1:] {
		data = append(append(data, 0, 0, 0, 1), bytes.TrimRight(nal, "\x00")...)
		if isSlice(nal[0]) {
			slices++
		}
		if slices == nalSlices {
			n := len(units)
			units = append(units, Unit{
				Data: data, PTS: int64(nalDisplayIndex(n)) * 90000 / nalRate,
				At: time.Duration(n) * time.Second / nalRate, Keyframe: n%nalGroupLength == 0,
			})
			data, slices = nil, 0
		}
	}
	return units
}

// nalDisplayIndex returns the place in display order of the nth picture decoded.
func nalDisplayIndex(n int) int {
	switch position := n % nalGroupLength; {
	case position == 0:
		return n
	case position%3 == 1:
		return n + 2
	default:
		return n - 1
	}
}
