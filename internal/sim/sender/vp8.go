package sender

import (
	"slices"

	"github.com/rxd/rxd/internal/sim/clip"
)

// VP8Options say how [VP8] packetizes.
type VP8Options struct {
	// FragmentSize is the most of a frame that one payload holds.
	FragmentSize int
	// PictureIDs numbers the frames from 0, in 15 bits.
	PictureIDs bool
}

// VP8 packetizes frames (RFC 7741) without regard to their partitions.
func VP8(frames []clip.Unit, options VP8Options) (payloads []Payload) {
	const extended, start, hasPictureID, longID = 0x80, 0x10, 0x80, 0x80
	for id, frame := range frames {
		descriptor := []byte{start}
		if options.PictureIDs {
			descriptor = []byte{extended | start, hasPictureID, longID | byte(id>>8), byte(id)}
		}
		for fragment := range slices.Chunk(frame.Data, options.FragmentSize) {
			payloads = append(payloads, Payload{Data: slices.Concat(descriptor, fragment), Timestamp: frame.PTS, At: frame.At})
			descriptor[0] &^= start
		}
		payloads[len(payloads)-1].Marker = true
	}
	return payloads
}
