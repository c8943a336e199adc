package opus_test

import (
	"fmt"
	"log"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/opus"
)

func Example() {
	r, err := opus.New(reassembly.Config{
		ClockRate: 48000,
		Emit: func(frame *reassembly.Frame) {
			fmt.Println(frame.Duration, "ticks in", frame.Format.Channels, "channels")
		},
	})
	if err != nil {
		log.Fatal(err)
	}

	if err := r.Push(reassembly.Packet{Payload: []byte{0xFC, 0x12, 0x34}}); err != nil {
		log.Fatal(err)
	}
	_, duration := r.Silence(500)
	fmt.Println(duration, "ticks of silence")
	// Output:
	// 960 ticks in 2 channels
	// 480 ticks of silence
}
