package sender

import (
	"slices"
	"time"

	"github.com/rxd/rxd/internal/codec/bitio"
)

// AMROptions say how [AMR] packetizes.
type AMROptions struct {
	Wideband, OctetAligned, Checksums bool
	// Frames is how many new frames a payload holds, and Repeated how many before those.
	Frames, Repeated int
}

// bits returns the size of a frame, given the byte that it begins with in a file.
func (o AMROptions) bits(header byte) int {
	if o.Wideband {
		return [16]int{132, 177, 253, 285, 317, 365, 397, 461, 477, 40}[header>>3]
	}
	return [16]int{95, 103, 118, 134, 148, 159, 204, 244, 39}[header>>3]
}

// AMR packetizes the frames of a file, less its signature (RFC 4867).
func AMR(data []byte, o AMROptions) (payloads []Payload) {
	var frames [][]byte
	for len(data) > 0 {
		size := 1 + (o.bits(data[0])+7)/8
		frames, data = append(frames, data[:size]), data[size:]
	}
	ticks := 160
	if o.Wideband {
		ticks = 320
	}
	for next := 0; next < len(frames); next += o.Frames {
		first := max(next-o.Repeated, 0)
		payloads = append(payloads, Payload{
			Data:      o.pack(frames[first:min(next+o.Frames, len(frames))]),
			Timestamp: int64(first * ticks), At: time.Duration(next) * 20 * time.Millisecond,
		})
	}
	return payloads
}

func (o AMROptions) pack(frames [][]byte) []byte {
	const noModeRequest = 15
	var w bitio.Writer
	endField := func() {
		if o.OctetAligned {
			w.Align()
		}
	}
	w.Put(noModeRequest, 4)
	endField()
	for i, frame := range frames {
		w.Flag(i < len(frames)-1)
		w.Put(int64(frame[0]>>2), 5)
		endField()
	}
	frames = slices.DeleteFunc(slices.Clone(frames), func(frame []byte) bool { return len(frame) == 1 })
	if o.Checksums {
		w.Bytes(make([]byte, len(frames))) // not computed
	}
	for _, frame := range frames {
		speech := bitio.NewReader(frame[1:])
		w.Copy(speech.Take(o.bits(frame[0])))
		endField()
	}
	return w.Data
}
