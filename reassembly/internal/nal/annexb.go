package nal

import (
	"bytes"
	"encoding/binary"
	"iter"
)

// startCode goes before each unit of a frame. Its short form is what senders
// leave inside payloads.
var (
	startCode      = []byte{0, 0, 0, 1}
	shortStartCode = startCode[1:]
)

// split yields the units in bytes that may hold start codes, each with whether
// it is the last.
func split(data []byte) iter.Seq2[[]byte, bool] {
	return func(yield func([]byte, bool) bool) {
		for rest := trimZeros(data); len(rest) > 0; {
			var unit []byte
			unit, rest, _ = bytes.Cut(rest, shortStartCode)
			if unit = trimZeros(unit); len(unit) > 0 && !yield(unit, len(rest) == 0) {
				return
			}
		}
	}
}

// trimZeros removes padding: no unit ends in a zero byte.
func trimZeros(data []byte) []byte {
	for len(data) > 0 && data[len(data)-1] == 0 {
		data = data[:len(data)-1]
	}
	return data
}

// IsAnnexB reports whether a payload begins with a start code, which no packet
// type of either codec does.
func IsAnnexB(payload []byte) bool {
	return bytes.HasPrefix(payload, startCode) || bytes.HasPrefix(payload, shortStartCode)
}

// IsPadding reports whether the rest of an aggregate is only zeros, or nothing.
func IsPadding(rest []byte) bool {
	for _, b := range rest {
		if b != 0 {
			return false
		}
	}
	return true
}

// CutUnit cuts the next unit from an aggregate. Its 16-bit size is at sizeAt,
// and it begins at start. If it runs past the end, ok is false, and unit is set
// only if most of it is there.
func CutUnit(data []byte, sizeAt, start int) (unit, rest []byte, ok bool) {
	if len(data) < start {
		return nil, nil, false
	}
	end := start + int(binary.BigEndian.Uint16(data[sizeAt:]))
	switch {
	case end <= len(data):
		return data[start:end], data[end:], true
	case end-len(data) < len(data)-start:
		return data[start:], nil, false
	default:
		return nil, nil, false
	}
}
