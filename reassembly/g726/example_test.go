package g726_test

import (
	"fmt"
	"log"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/g726"
)

func Example() {
	r, err := g726.New(reassembly.Config{
		ClockRate: 8000,
		Emit: func(frame *reassembly.Frame) {
			fmt.Printf("% x lasts %d ticks\n", frame.Data, frame.Duration)
		},
	}, 32)
	if err != nil {
		log.Fatal(err)
	}

	for _, packet := range []reassembly.Packet{
		{Payload: []byte{0x21, 0x43, 0x65, 0x87}},
	} {
		if err := r.Push(packet); err != nil {
			log.Fatal(err)
		}
	}
	// Output: 12 34 56 78 lasts 8 ticks
}
