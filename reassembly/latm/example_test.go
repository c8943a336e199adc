package latm_test

import (
	"fmt"
	"log"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/latm"
)

func Example() {
	r, err := latm.New(reassembly.Config{
		ClockRate: 48000,
		Params:    reassembly.ParseParams("cpresent=0; config=400023203fc0"),
		Emit: func(frame *reassembly.Frame) {
			fmt.Printf("unit %x, AudioSpecificConfig %x\n", frame.Data, frame.Format.Config)
		},
	})
	if err != nil {
		log.Fatal(err)
	}

	if err := r.Push(reassembly.Packet{Payload: []byte{3, 0x21, 0x10, 0x04}, Marker: true}); err != nil {
		log.Fatal(err)
	}
	// Output: unit 211004, AudioSpecificConfig 1190
}
