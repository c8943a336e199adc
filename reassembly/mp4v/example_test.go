package mp4v_test

import (
	"fmt"
	"log"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/mp4v"
)

func Example() {
	r, err := mp4v.New(reassembly.Config{
		ClockRate: 90000,
		Params:    reassembly.ParseParams("config=000001000000012000c48d8800cd0584121463"),
		Emit: func(frame *reassembly.Frame) {
			fmt.Printf("%dx%d, %d bytes, keyframe: %t\n", frame.Format.Width, frame.Format.Height, len(frame.Data), frame.Keyframe)
		},
	})
	if err != nil {
		log.Fatal(err)
	}

	// An I picture in two packets comes out behind the configuration.
	for _, packet := range []reassembly.Packet{
		{Payload: []byte{0, 0, 1, 0xB6, 0x10, 0x60}},
		{Payload: []byte{0x51, 0x82}, Marker: true},
	} {
		if err := r.Push(packet); err != nil {
			log.Fatal(err)
		}
	}
	// Output: 176x144, 27 bytes, keyframe: true
}
