package jpeg_test

import (
	"fmt"
	"log"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/jpeg"
)

func Example() {
	r, err := jpeg.New(reassembly.Config{
		ClockRate: 90000,
		Emit: func(frame *reassembly.Frame) {
			fmt.Printf("%dx%d, %d bytes\n", frame.Format.Width, frame.Format.Height, len(frame.Data))
		},
	})
	if err != nil {
		log.Fatal(err)
	}

	for _, packet := range []reassembly.Packet{
		{Payload: []byte{0, 0, 0, 0, 1, 50, 2, 2, 0x28, 0xA2}},
		{Payload: []byte{0, 0, 0, 2, 1, 50, 2, 2, 0x8A, 0x00}, Marker: true},
	} {
		if err := r.Push(packet); err != nil {
			log.Fatal(err)
		}
	}
	// Output: 16x16, 617 bytes
}
