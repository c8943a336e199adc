package av1_test

import (
	"fmt"
	"log"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/av1"
)

func Example() {
	r, err := av1.New(reassembly.Config{
		ClockRate: 90000,
		Emit: func(frame *reassembly.Frame) {
			fmt.Printf("%dx%d, %d bytes\n", frame.Format.Width, frame.Format.Height, len(frame.Data))
		},
	})
	if err != nil {
		log.Fatal(err)
	}

	for _, packet := range []reassembly.Packet{
		{Payload: []byte{0x18, 0x08, 0x00, 0x00, 0x00, 0x04, 0x3C, 0xFF, 0xBC, 0xDA, 0xF9, 0x00, 0x40}},
		{Payload: []byte{0x50, 0x30, 0x10}},
		{Payload: []byte{0x90, 0xAB}, Marker: true},
	} {
		if err := r.Push(packet); err != nil {
			log.Fatal(err)
		}
	}
	// Output: 320x240, 19 bytes
}
