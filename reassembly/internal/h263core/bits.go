package h263core

import (
	"math/bits"
	"slices"
)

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

// A bitReader reads zeros past the end of its data, so that a parser need only
// check its position once, at the end.
type bitReader struct {
	data     []byte
	position int
}

func (r *bitReader) read(n int) (value int) {
	for range n {
		value <<= 1
		if r.position < 8*len(r.data) {
			value |= int(r.data[r.position/8] >> (7 - r.position%8) & 1)
		}
		r.position++
	}
	return value
}

func (r *bitReader) flag() bool { return r.read(1) == 1 }

func (r *bitReader) skip(n int) { r.position += n }

// A bitWriter builds a bitstream. The unused bits of its last byte are zero.
type bitWriter struct {
	data  []byte
	spare int // unused bits in the last byte
}

func (w *bitWriter) reset() { *w = bitWriter{data: w.data[:0]} }

// align pads with zeros, which is the stuffing that may precede a start code.
func (w *bitWriter) align() { w.spare = 0 }

// write appends the low n bits of value.
func (w *bitWriter) write(value, n int) {
	for n--; n >= 0; n-- {
		if w.spare == 0 {
			w.data, w.spare = append(w.data, 0), 8
		}
		w.spare--
		w.data[len(w.data)-1] |= byte(value>>n&1) << w.spare
	}
}

// copyBits appends the bits of data from one position up to another.
func (w *bitWriter) copyBits(data []byte, from, to int) {
	r := bitReader{data, from}
	for r.position < to && (r.position%8 != 0 || w.spare != 0) {
		w.write(r.read(1), 1)
	}
	w.data = append(w.data, data[r.position/8:to/8]...)
	rest := (to - r.position) % 8
	r.position = to - rest
	w.write(r.read(rest), rest)
}

// replace puts other bytes in place of those from one index up to another.
func (w *bitWriter) replace(from, to int, other ...byte) {
	w.data = slices.Replace(w.data, from, to, other...)
}
