package clip

import (
	_ "embed"
	"time"
)

//go:generate ffmpeg -v error -y -f lavfi -i testsrc2=size=176x144:rate=25 -frames:v 48 -c:v h263p -threads 1 -q:v 8 -g 6 -sc_threshold 1000000000 -ps 150 clip.h263
//go:embed clip.h263
var h263Stream []byte

// The shape of the H.263+ clip, as its command sets it.
const (
	h263Rate        = 25
	h263GroupLength = 6
)

// H263 returns 1.92 s of 176x144 H.263+ video: 48 pictures with GOB headers,
// timed at 90 kHz. Every sixth is INTRA, and the others refer to the one before.
func H263() []Unit {
	units := SplitH263(h263Stream, h263Rate)
	for n := range units {
		units[n].Keyframe = n%h263GroupLength == 0
	}
	return units
}

// SplitH263 cuts an H.263 bitstream into pictures, and times them at 90 kHz for
// a rate in pictures a second. It marks no keyframe.
func SplitH263(stream []byte, rate int) []Unit {
	var units []Unit
	start := 0
	for at := 1; at <= len(stream); at++ {
		if rest := stream[at:]; len(rest) > 0 && (len(rest) < 3 || rest[0] != 0 || rest[1] != 0 || rest[2]&0xFC != 0x80) {
			continue
		}
		n := len(units)
		units = append(units, Unit{
			Data: stream[start:at:at], PTS: int64(n * 90000 / rate), At: time.Duration(n) * time.Second / time.Duration(rate),
		})
		start = at
	}
	return units
}
