package aac

import "github.com/rxd/rxd/internal/codec/bitio"

const (
	loasSync       = 0x2B7
	loasHeaderSize = 3
)

// AppendLOAS appends a unit as a LOAS frame, which can carry any object type.
// Each frame repeats the configuration, so that a decoder can start at any of
// them. On an error it returns dst as it was.
func (c Config) AppendLOAS(dst, unit []byte) ([]byte, error) {
	w := bitio.Writer{Data: dst}
	w.Put(loasSync, 11)
	w.Put(0, 13) // the length, known below

	w.Put(0b001, 3) // a new StreamMuxConfig, of version 0, with one time framing
	w.Put(0, 13)    // one subframe, one program, one layer
	w.Copy(c.encoded)
	w.Put(0, 3)    // frames of variable length
	w.Put(0xFF, 8) // variable bit rate
	w.Put(0, 2)    // no other data, no checksum

	for range len(unit) / 255 {
		w.Put(255, 8)
	}
	w.Put(int64(len(unit)%255), 8)
	w.Bytes(unit)

	frame := w.Data[len(dst):]
	size := len(frame) - loasHeaderSize
	if size > maxFramedSize {
		return dst, errTooLarge
	}
	frame[1] |= byte(size >> 8)
	frame[2] = byte(size)
	return w.Data, nil
}
