package mpa_test

import (
	"fmt"
	"log"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/mpa"
)

func Example() {
	r, err := mpa.New(reassembly.Config{
		ClockRate: 90000,
		Emit: func(frame *reassembly.Frame) {
			fmt.Println(frame.Format.Codec, "at", frame.Format.SampleRate, "Hz for", frame.Duration, "ticks")
		},
	})
	if err != nil {
		log.Fatal(err)
	}

	for _, packet := range []reassembly.Packet{
		{Payload: append([]byte{0, 0, 0, 0, 0xFF, 0xFD, 0x14, 0xC0}, make([]byte, 92)...)},
	} {
		if err := r.Push(packet); err != nil {
			log.Fatal(err)
		}
	}
	// Output: mp2 at 48000 Hz for 2160 ticks
}
