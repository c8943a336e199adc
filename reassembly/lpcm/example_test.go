package lpcm_test

import (
	"fmt"
	"log"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/lpcm"
)

func Example() {
	r, err := lpcm.NewL24(reassembly.Config{
		ClockRate: 48000,
		Channels:  8,
		Emit: func(frame *reassembly.Frame) {
			fmt.Println(frame.Duration, "samples in each of", frame.Format.Channels, "channels")
		},
	})
	if err != nil {
		log.Fatal(err)
	}

	for _, packet := range []reassembly.Packet{
		{Payload: make([]byte, 1152)},
	} {
		if err := r.Push(packet); err != nil {
			log.Fatal(err)
		}
	}
	// Output: 48 samples in each of 8 channels
}
