package vp9_test

import (
	"fmt"
	"log"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/vp9"
)

func Example() {
	r, err := vp9.New(reassembly.Config{
		ClockRate: 90000,
		Emit: func(frame *reassembly.Frame) {
			fmt.Printf("%dx%d, %d bytes\n", frame.Format.Width, frame.Format.Height, len(frame.Data))
		},
	})
	if err != nil {
		log.Fatal(err)
	}

	for _, packet := range []reassembly.Packet{
		{Payload: []byte{0x08, 0x82, 0x49, 0x83, 0x42, 0x00}},
		{Payload: []byte{0x04, 0x13, 0xF0, 0x0E, 0xF0, 0xAB}, Marker: true},
	} {
		if err := r.Push(packet); err != nil {
			log.Fatal(err)
		}
	}
	// Output: 320x240, 10 bytes
}
