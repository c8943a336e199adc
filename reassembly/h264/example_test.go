package h264_test

import (
	"fmt"
	"log"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/h264"
)

func Example() {
	reassembler, err := h264.New(reassembly.Config{
		ClockRate: 90000,
		Params:    reassembly.ParseParams("packetization-mode=1;sprop-parameter-sets=Z0IAHtoLE5A=,aM44gA=="),
		Emit: func(frame *reassembly.Frame) {
			fmt.Printf("%dx%d, keyframe: %v\n%x\n", frame.Format.Width, frame.Format.Height, frame.Keyframe, frame.Data)
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	// An IDR slice in two fragments. Its frame gains the SDP's parameter sets.
	for _, packet := range []reassembly.Packet{
		{Payload: []byte{0x7C, 0x85, 0x88, 0x84}},
		{Payload: []byte{0x7C, 0x45, 0xAA, 0xBB}, Marker: true},
	} {
		if err := reassembler.Push(packet); err != nil {
			log.Print(err)
		}
	}
	reassembler.Flush()
	// Output:
	// 176x144, keyframe: true
	// 000000016742001eda0b13900000000168ce388000000001658884aabb
}
