package sender

import (
	"github.com/rxd/rxd/internal/sim/clip"
)

// MPEG4Video packetizes pictures as MP4V-ES (RFC 6416 §5), cutting them
// anywhere into payloads of at most size bytes.
func MPEG4Video(pictures []clip.Unit, size int) (payloads []Payload) {
	for _, picture := range pictures {
		payloads = append(payloads, mpeg4Fragments(picture.Data, size, picture)...)
	}
	return payloads
}
