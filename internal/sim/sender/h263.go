package sender

import (
	"cmp"
	"slices"

	"github.com/rxd/rxd/internal/codec/bitio"
	"github.com/rxd/rxd/internal/sim/clip"
)

const h263DefaultSize = 1200

// H263Options say how [H263] packetizes.
type H263Options struct {
	// MaxSize is the largest payload, or 0 for 1200.
	MaxSize int
	// ModeC sends mode C in place of mode B.
	ModeC bool
}

// H263 packetizes pictures in the form of RFC 2190. Each segment opens a mode A
// packet and goes on in mode B or C. Those are cut at every bit offset in turn
// rather than at macroblocks, and the header fields for a decoder are left zero.
func H263(pictures []clip.Unit, options H263Options) (payloads []Payload) {
	const modeB, modeC = 0x80, 0xC0
	for _, picture := range pictures {
		for _, segment := range h263Segments(picture.Data) {
			mode, headerSize := byte(0), 4
			for from := 0; from < 8*len(segment); {
				room := cmp.Or(options.MaxSize, h263DefaultSize) - headerSize
				to := min(8*(from/8+room)-len(payloads)%8, 8*len(segment))
				skipFirst, skipLast := from%8, -to&7

				data := append(make([]byte, headerSize), segment[from/8:(to+7)/8]...)
				data[0] = mode | byte(skipFirst<<3|skipLast)
				// The skipped bits are spoilt, as a receiver must ignore them.
				data[headerSize] ^= ^byte(0xFF >> skipFirst)
				data[len(data)-1] ^= 1<<skipLast - 1
				payloads = append(payloads, Payload{Data: data, Timestamp: picture.PTS, At: picture.At})

				if from, mode, headerSize = to, modeB, 8; options.ModeC {
					mode, headerSize = modeC, 12
				}
			}
		}
		payloads[len(payloads)-1].Marker = true
	}
	return payloads
}

// H263PlusOptions say how [H263Plus] and [H263VRC] packetize.
type H263PlusOptions struct {
	// MaxSize is the largest payload, or 0 for 1200.
	MaxSize int
	// HeaderBits, if not 0, attaches a copy of the picture header to each packet
	// of a picture but the first. It is the header's length from the start code on.
	HeaderBits int
}

// H263Plus packetizes pictures in the form of RFC 4629. Each segment opens a
// packet, and goes on in follow-on packets if it is too long.
func H263Plus(pictures []clip.Unit, options H263PlusOptions) (payloads []Payload) {
	for _, picture := range pictures {
		payloads = append(payloads, options.packetize(picture, nil)...)
	}
	return payloads
}

// packetize calls vrc, if not nil, for the VRC header of each packet.
func (o H263PlusOptions) packetize(picture clip.Unit, vrc func() byte) (payloads []Payload) {
	for _, segment := range h263Segments(picture.Data) {
		for rest, first := segment[2:], true; len(rest) > 0; first = false {
			var headerCopy []byte
			if len(payloads) > 0 && o.HeaderBits > 0 {
				headerCopy = slices.Clone(picture.Data[2 : (o.HeaderBits+7)/8])
			}
			w := h263PlusHeader(first, vrc, headerCopy, -o.HeaderBits&7)
			size := min(len(rest), cmp.Or(o.MaxSize, h263DefaultSize)-len(w.Data))
			w.Bytes(rest[:size])
			rest = rest[size:]
			payloads = append(payloads, Payload{Data: w.Data, Timestamp: picture.PTS, At: picture.At})
		}
	}
	payloads[len(payloads)-1].Marker = true
	return payloads
}

func h263PlusHeader(startCode bool, vrc func() byte, headerCopy []byte, spareBits int) (w bitio.Writer) {
	if len(headerCopy) == 0 {
		spareBits = 0
	} else {
		headerCopy[len(headerCopy)-1] &= 0xFF << spareBits
	}
	w.Put(0, 5)
	w.Flag(startCode)
	w.Flag(vrc != nil)
	w.Put(int64(len(headerCopy)), 6)
	w.Put(int64(spareBits), 3)
	if vrc != nil {
		w.Put(int64(vrc()), 8)
	}
	w.Bytes(headerCopy)
	return w
}

// h263Segments cuts a picture before each byte-aligned start code.
func h263Segments(picture []byte) (segments [][]byte) {
	start := 0
	for at := 1; at+2 < len(picture); at++ {
		if picture[at] == 0 && picture[at+1] == 0 && picture[at+2] >= 0x80 {
			segments, start = append(segments, picture[start:at]), at
		}
	}
	return append(segments, picture[start:])
}
