package h263_test

import (
	"fmt"
	"log"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/h263"
)

func Example() {
	r, err := h263.New(reassembly.Config{
		ClockRate: 90000,
		Emit: func(frame *reassembly.Frame) {
			fmt.Printf("%dx%d: % x\n", frame.Format.Width, frame.Format.Height, frame.Data)
		},
	})
	if err != nil {
		log.Fatal(err)
	}

	// A mode A and a mode B packet, which share the byte A5 by halves.
	for _, packet := range []reassembly.Packet{
		{Payload: []byte{0x04, 0x40, 0, 0, 0x00, 0x00, 0x80, 0x02, 0x08, 0x04, 0x3F, 0xA0}},
		{Payload: []byte{0xA0, 0x40, 0, 0, 0, 0, 0, 0, 0x05, 0xFF}, Marker: true},
	} {
		if err := r.Push(packet); err != nil {
			log.Fatal(err)
		}
	}
	// Output: 176x144: 00 00 80 02 08 04 3f a5 ff
}
