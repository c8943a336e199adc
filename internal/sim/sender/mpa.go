package sender

import (
	"encoding/binary"
	"slices"

	"github.com/rxd/rxd/internal/sim/clip"
)

// MPA packetizes frames of MPEG audio (RFC 2250 §3.5). A payload has as many
// whole frames as fit in size bytes, or a fragment of one.
func MPA(frames []clip.Unit, size int) (payloads []Payload) {
	for len(frames) > 0 {
		first, data := frames[0], frames[0].Data
		for frames = frames[1:]; len(frames) > 0 && len(data)+len(frames[0].Data) <= size; frames = frames[1:] {
			data = slices.Concat(data, frames[0].Data)
		}
		for offset := 0; offset < len(data); offset += size {
			header := binary.BigEndian.AppendUint32(nil, uint32(offset))
			payloads = append(payloads, Payload{Data: append(header, data[offset:min(offset+size, len(data))]...), Timestamp: first.PTS, At: first.At})
		}
	}
	return payloads
}
