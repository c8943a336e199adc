package vp8

import "encoding/binary"

// The layout of a keyframe's first bytes (RFC 6386 §9.1).
const (
	interFrameBit      = 0x01
	keyframeStartCode  = "\x9d\x01\x2a"
	keyframeHeaderSize = 10
	dimensionMask      = 1<<14 - 1 // the two bits above it ask for upscaling
)

// keyframeSize returns the picture size that a frame states if it is a keyframe.
func keyframeSize(frame []byte) (width, height int, ok bool) {
	if len(frame) < keyframeHeaderSize || frame[0]&interFrameBit != 0 || string(frame[3:6]) != keyframeStartCode {
		return 0, 0, false
	}
	width = int(binary.LittleEndian.Uint16(frame[6:]) & dimensionMask)
	height = int(binary.LittleEndian.Uint16(frame[8:]) & dimensionMask)
	return width, height, width > 0 && height > 0
}
