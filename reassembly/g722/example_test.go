package g722_test

import (
	"fmt"
	"log"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/g722"
)

func Example() {
	r, err := g722.New(reassembly.Config{
		ClockRate: 8000,
		Emit: func(frame *reassembly.Frame) {
			fmt.Println(frame.Duration, "ticks of audio at", frame.Format.SampleRate, "Hz")
		},
	})
	if err != nil {
		log.Fatal(err)
	}

	for _, packet := range []reassembly.Packet{
		{Payload: make([]byte, 160)},
	} {
		if err := r.Push(packet); err != nil {
			log.Fatal(err)
		}
	}
	// Output: 160 ticks of audio at 16000 Hz
}
