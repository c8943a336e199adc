package sender

import (
	"slices"
	"time"
)

// Bare packetizes a format that has no payload header and a constant rate:
// G.711, Opus packets of one size, or a transport stream. Each payload takes
// size bytes of the data and lasts the given number of ticks.
func Bare(data []byte, size int, ticks int64, clockRate int) (payloads []Payload) {
	for chunk := range slices.Chunk(data, size) {
		timestamp := int64(len(payloads)) * ticks
		payloads = append(payloads, Payload{
			Data: chunk, Timestamp: timestamp, At: time.Duration(timestamp) * time.Second / time.Duration(clockRate),
		})
	}
	return payloads
}
