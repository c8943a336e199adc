package g729_test

import (
	"fmt"
	"log"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/g729"
)

func Example() {
	r, err := g729.New(reassembly.Config{
		ClockRate: 8000,
		Emit: func(frame *reassembly.Frame) {
			fmt.Println(len(frame.Data), "bytes last", frame.Duration, "ticks")
		},
	})
	if err != nil {
		log.Fatal(err)
	}

	for _, packet := range []reassembly.Packet{
		{Payload: make([]byte, 20)},
	} {
		if err := r.Push(packet); err != nil {
			log.Fatal(err)
		}
	}
	// Output: 20 bytes last 160 ticks
}
