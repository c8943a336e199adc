package mp2t

import "bytes"

// A unitKind is what the bytes behind a start code begin.
type unitKind uint8

const (
	otherUnit      unitKind = iota
	configuration           // parameter sets, or a sequence header
	randomAccess            // an IDR or IRAP picture
	intraPicture            // any other I picture
	anotherPicture          // or one whose type would take its parameter sets to read
)

// unitPeek is how many bytes behind a start code tell its kind.
const unitPeek = 3

// videoTypes holds, by stream_type, how to tell the units of each kind of video.
var videoTypes = map[byte]func(unit [unitPeek]byte) unitKind{
	0x01: classifyMPEG2, 0x02: classifyMPEG2, 0x10: classifyMPEG4, 0x1B: classifyH264, 0x24: classifyH265,
}

var startCode = []byte{0, 0, 1}

// A videoStream is an elementary stream of video. The zero value is none.
type videoStream struct {
	pid      uint16
	classify func(unit [unitPeek]byte) unitKind
}

// startsKeyframe judges a PES packet by its first transport packet. Not every
// multiplexer sets random_access_indicator, and some set it on every picture, so
// the bitstream decides as far as it shows.
func (v videoStream) startsKeyframe(p packet) bool {
	const headerLengthAt = 8
	pes := p.payload()
	if p.scrambled() || len(pes) <= headerLengthAt || !bytes.HasPrefix(pes, startCode) {
		return p.randomAccess()
	}
	configured := false
	for rest := pes[min(headerLengthAt+1+int(pes[headerLengthAt]), len(pes)):]; ; {
		if _, rest, _ = bytes.Cut(rest, startCode); len(rest) < unitPeek {
			return configured || p.randomAccess()
		}
		switch v.classify([unitPeek]byte(rest)) {
		case configuration:
			configured = true
		case randomAccess:
			return true
		case intraPicture:
			return configured || p.randomAccess()
		case anotherPicture:
			return configured && p.randomAccess() // as an intra refresh begins
		case otherUnit:
		}
	}
}

func classifyMPEG2(unit [unitPeek]byte) unitKind {
	const picture, sequenceHeader, typeI = 0x00, 0xB3, 1
	switch unit[0] {
	case sequenceHeader:
		return configuration
	case picture:
		return pictureKind(unit[2]>>3&7 == typeI)
	default:
		return otherUnit
	}
}

func classifyMPEG4(unit [unitPeek]byte) unitKind {
	const layer, picture = 0x20, 0xB6
	switch {
	case unit[0]&0xF0 == layer:
		return configuration
	case unit[0] == picture:
		return pictureKind(unit[1]>>6 == 0)
	default:
		return otherUnit
	}
}

func classifyH264(unit [unitPeek]byte) unitKind {
	const slice, idr, sps = 1, 5, 7
	switch unit[0] & 0x1F {
	case sps:
		return configuration
	case idr:
		return randomAccess
	case slice: // first_mb_in_slice is 0, and slice_type 2 or 7
		return pictureKind(unit[1]>>4 == 0b1_011 || unit[1] == 0b1_0001000)
	default:
		return otherUnit
	}
}

func classifyH265(unit [unitPeek]byte) unitKind {
	const firstIRAP, lastIRAP, sps = 16, 23, 33
	switch kind := unit[0] >> 1 & 0x3F; {
	case kind == sps:
		return configuration
	case kind < firstIRAP:
		return anotherPicture
	case kind <= lastIRAP:
		return randomAccess
	default:
		return otherUnit
	}
}

func pictureKind(intra bool) unitKind {
	if intra {
		return intraPicture
	}
	return anotherPicture
}
