package mpa

import "encoding/binary"

const (
	crcSize = 2
	// maxReservoir is the furthest back that a frame's data can begin.
	maxReservoir = 511
)

// A reservoir follows the bytes that layer III frames leave for later ones. A
// frame whose data began in a lost one would be decoded from the wrong bytes,
// as a burst of noise.
type reservoir struct {
	available int // since the last loss
	muted     []byte
}

// admit returns the frame, or a silent copy if some of its data is missing.
// The copy still has the bytes that later frames need.
func (r *reservoir) admit(h header, frame []byte) []byte {
	sideAt, sideSize, pointerBits := headerSize, [...]int{17, 32}[h.channels()-1], 9
	if h.version() != mpeg1 {
		sideSize, pointerBits = [...]int{9, 17}[h.channels()-1], 8
	}
	if h&unprotected == 0 {
		sideAt += crcSize
	}
	be, available := binary.BigEndian, r.available
	r.available = min(available+len(frame)-sideAt-sideSize, maxReservoir)
	if mainDataBegin := int(be.Uint16(frame[sideAt:]) >> (16 - pointerBits)); mainDataBegin <= available {
		return frame
	}

	r.muted = append(r.muted[:0], frame...)
	side := r.muted[sideAt:][:sideSize]
	clear(side)
	be.PutUint16(side, uint16(available<<(16-pointerBits))) // decoders discard what lies before
	if h&unprotected == 0 {
		be.PutUint16(r.muted[headerSize:], crc(crc(0xFFFF, frame[2:headerSize]), side))
	}
	return r.muted
}

// crc continues the check of ISO/IEC 11172-3 §2.4.3.1.
func crc(sum uint16, data []byte) uint16 {
	const polynomial = 0x8005
	for _, b := range data {
		sum ^= uint16(b) << 8
		for range 8 {
			sum = sum<<1 ^ polynomial*(sum>>15)
		}
	}
	return sum
}
