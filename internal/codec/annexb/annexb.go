// Package annexb finds the start codes of H.264 and H.265 byte streams.
//
// The search runs over every byte of video. [bytes.Index] alone stops at each
// zero, and would cost more than all the rest of reassembly and muxing.
package annexb

import (
	"bytes"
	"iter"
)

var (
	startCode      = []byte{0, 0, 0, 1}
	shortStartCode = startCode[1:]
)

// HasStartCode reports whether 00 00 01 is anywhere in data.
func HasStartCode(data []byte) bool { return bytes.Contains(data[skip(data):], shortStartCode) }

// Units yields the NAL units of a frame, in which each follows 00 00 00 01.
// Bytes before the first start code are left out.
func Units(frame []byte) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		_, rest, more := cut(frame)
		for more {
			var unit []byte
			if unit, rest, more = cut(rest); !yield(unit) {
				return
			}
		}
	}
}

// cut is [bytes.Cut] at a start code of four bytes.
func cut(data []byte) (before, after []byte, found bool) {
	from := max(skip(data)-1, 0)
	before, after, found = bytes.Cut(data[from:], startCode)
	return data[:from+len(before)], after, found
}
