package vp8_test

import (
	"fmt"
	"log"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/vp8"
)

func Example() {
	r, err := vp8.New(reassembly.Config{
		ClockRate: 90000,
		Emit: func(frame *reassembly.Frame) {
			fmt.Printf("%dx%d, %d bytes\n", frame.Format.Width, frame.Format.Height, len(frame.Data))
		},
	})
	if err != nil {
		log.Fatal(err)
	}

	for _, packet := range []reassembly.Packet{
		{Payload: []byte{0x10, 0x10, 0x00, 0x00, 0x9D, 0x01, 0x2A}},
		{Payload: []byte{0x00, 0x40, 0x01, 0xF0, 0x00, 0xAB}, Marker: true},
	} {
		if err := r.Push(packet); err != nil {
			log.Fatal(err)
		}
	}
	// Output: 320x240, 11 bytes
}
