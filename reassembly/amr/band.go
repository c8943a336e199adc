package amr

import "github.com/rxd/rxd/reassembly"

// reserved stands for the size of a frame type that has no meaning.
const reserved = -1

// A band is what differs between AMR and AMR-WB.
type band struct {
	codec      reassembly.Codec
	sampleRate int
	// bits is the size of each frame type (3GPP TS 26.101 and 26.201, table 1a).
	bits [16]int
	// noise is the type of comfort noise. Those below are speech, and those above empty.
	noise int
	// silentFrame is what an encoder makes of samples of zero, in the lowest mode.
	silentFrame []byte
}

var narrowband = band{
	codec: reassembly.AMR, sampleRate: 8000, noise: 8,
	bits:        [16]int{95, 103, 118, 134, 148, 159, 204, 244, 39, reserved, reserved, reserved, reserved, reserved, reserved, 0},
	silentFrame: []byte("\x04\x63\x3C\xC7\xF0\x63\x04\x39\xFF\xE0\x00\x00\x00"),
}

var wideband = band{
	codec: reassembly.AMRWB, sampleRate: 16000, noise: 9,
	bits:        [16]int{132, 177, 253, 285, 317, 365, 397, 461, 477, 40, reserved, reserved, reserved, reserved, 0, 0},
	silentFrame: []byte("\x04\x10\x21\x00\x39\x1D\x37\xD4\x91\x74\x7C\xC2\x78\xE8\xE0\x88\xE2\xE0"),
}

// frameSamples returns the samples in a frame, which is 20 ms.
func (b *band) frameSamples() int { return b.sampleRate / 50 }
