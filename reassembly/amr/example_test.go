package amr_test

import (
	"fmt"
	"log"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/amr"
)

func Example() {
	r, err := amr.New(reassembly.Config{
		ClockRate: 8000,
		Emit: func(frame *reassembly.Frame) {
			fmt.Printf("% x lasts %d ticks\n", frame.Data, frame.Duration)
		},
	})
	if err != nil {
		log.Fatal(err)
	}

	for _, packet := range []reassembly.Packet{
		{Payload: []byte{0xF0, 0x7F, 0xC0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0}},
	} {
		if err := r.Push(packet); err != nil {
			log.Fatal(err)
		}
	}
	// Output: 04 ff 00 00 00 00 00 00 00 00 00 00 00 lasts 160 ticks
}
