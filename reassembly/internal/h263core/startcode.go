package h263core

import "math/bits"

// A start code is sixteen zeros, a one and a five-bit group number, which is 0
// for a picture and 30 or 31 for the end of a sequence (H.263 §5.1.1, §5.2).
const (
	startCodeZeros  = 16
	groupNumberBits = 5
	pictureGroup    = 0
	firstEndGroup   = 30
	noStartCode     = -1
)

// leadingGroup returns the group number of the byte-aligned start code that
// opens data, or noStartCode.
func leadingGroup(data []byte) int {
	if len(data) < 3 || data[0] != 0 || data[1] != 0 {
		return noStartCode
	}
	return groupAfterZeros(data[2])
}

// groupAfterZeros is leadingGroup for the byte behind two zero bytes.
func groupAfterZeros(b byte) int {
	if b&0x80 == 0 {
		return noStartCode
	}
	return int(b >> 2 & 0x1F)
}

// findStartCode returns the index of the byte with the closing one of the first
// start code, or -1. It counts bits, as a GOB need not start on a byte.
func findStartCode(data []byte) int {
	zeros := 0
	for i, b := range data {
		switch {
		case b == 0:
			zeros += 8
		case zeros+bits.LeadingZeros8(b) >= startCodeZeros:
			return i
		default:
			zeros = bits.TrailingZeros8(b)
		}
	}
	return -1
}
