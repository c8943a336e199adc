package clip

import (
	_ "embed"
	"time"

	"github.com/rxd/rxd/internal/codec/aac"
)

//go:generate ffmpeg -v error -y -f lavfi -i "aevalsrc=sin(2*PI*(330+110*t)*t)/4|sin(2*PI*(660-110*t)*t)/4:s=48000:d=1.89" -c:a aac -b:a 64k -flags +bitexact clip.aac
//go:embed clip.aac
var aacStream []byte

// AACRate is the sample rate of the AAC clip, and the rate of its clock.
const AACRate = 48000

const aacUnitSamples = 1024

// AAC returns 1.92 s of stereo AAC-LC: 90 bare access units.
func AAC() []Unit {
	var units []Unit
	for frame, rest, ok := aac.CutADTS(aacStream); ok; frame, rest, ok = aac.CutADTS(rest) {
		pts := int64(len(units)) * aacUnitSamples
		units = append(units, Unit{Data: frame.Unit(), PTS: pts, At: time.Duration(pts) * time.Second / AACRate, Keyframe: true})
	}
	return units
}

// AACConfig returns the AudioSpecificConfig of the AAC clip.
func AACConfig() []byte {
	frame, _, _ := aac.CutADTS(aacStream)
	return frame.AppendConfig(nil)
}
