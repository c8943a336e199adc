package mpeg4generic_test

import (
	"fmt"
	"log"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/mpeg4generic"
)

func Example() {
	r, err := mpeg4generic.New(reassembly.Config{
		ClockRate: 48000,
		Params:    reassembly.ParseParams("mode=AAC-lbr; config=1190; sizeLength=6; indexLength=2; indexDeltaLength=2; maxDisplacement=1024"),
		Emit:      func(frame *reassembly.Frame) { fmt.Printf("%s at %d\n", frame.Data, frame.PTS) },
	})
	if err != nil {
		log.Fatal(err)
	}

	// Each packet has two units of one byte, and skips the unit between them.
	for _, packet := range []reassembly.Packet{
		{Payload: []byte("\x00\x10\x04\x05ac"), Timestamp: 0, Marker: true},
		{Payload: []byte("\x00\x10\x04\x05bd"), Timestamp: 1024, Marker: true},
	} {
		if err := r.Push(packet); err != nil {
			log.Fatal(err)
		}
	}
	// Output:
	// a at 0
	// b at 1024
	// c at 2048
	// d at 3072
}
