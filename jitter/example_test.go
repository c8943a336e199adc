package jitter_test

import (
	"fmt"
	"time"

	"github.com/rxd/rxd/jitter"
)

func Example() {
	buffer := jitter.New(jitter.Config{
		Wait: 50 * time.Millisecond,
		Release: func(packet *jitter.Packet, lost int) {
			fmt.Printf("packet %d after %d lost\n", packet.Sequence, lost)
		},
	})

	now := time.Now()
	for _, sequence := range []uint16{0, 65535, 3, 0} {
		buffer.Push(jitter.Packet{Sequence: sequence, Arrival: now})
	}
	// A live caller sleeps until the deadline or the next packet.
	buffer.Advance(buffer.Deadline())
	// Output:
	// packet 65535 after 0 lost
	// packet 0 after 0 lost
	// packet 3 after 2 lost
}
