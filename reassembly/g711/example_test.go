package g711_test

import (
	"fmt"
	"log"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/g711"
)

func Example() {
	r, err := g711.NewPCMU(reassembly.Config{
		ClockRate: 8000,
		Emit: func(frame *reassembly.Frame) {
			fmt.Println(frame.Duration, "samples at", frame.PTS)
		},
	})
	if err != nil {
		log.Fatal(err)
	}

	if err := r.Push(reassembly.Packet{Payload: make([]byte, 160), Timestamp: 320}); err != nil {
		log.Fatal(err)
	}
	silence, _ := r.Silence(3)
	fmt.Printf("% x\n", silence)
	// Output:
	// 160 samples at 320
	// ff ff ff
}
