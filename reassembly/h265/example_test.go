package h265_test

import (
	"fmt"
	"log"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/h265"
)

func Example() {
	reassembler, err := h265.New(reassembly.Config{
		ClockRate: 90000,
		Params:    reassembly.ParseParams("sprop-max-don-diff=1;sprop-depack-buf-nalus=1"),
		Emit:      func(frame *reassembly.Frame) { fmt.Printf("%d %x\n", frame.PTS, frame.Data) },
	})
	if err != nil {
		log.Fatal(err)
	}
	// Two pictures sent out of order, with DONL 8 and 7 after their headers.
	for _, packet := range []reassembly.Packet{
		{Payload: []byte{0x02, 0x01, 0, 8, 0xD0, 0xBB}, Timestamp: 3000, Marker: true},
		{Payload: []byte{0x02, 0x01, 0, 7, 0xD0, 0xAA}, Timestamp: 0, Marker: true},
	} {
		if err := reassembler.Push(packet); err != nil {
			log.Print(err)
		}
	}
	reassembler.Flush()
	// Output:
	// 0 000000010201d0aa
	// 3000 000000010201d0bb
}
