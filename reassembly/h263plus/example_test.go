package h263plus_test

import (
	"fmt"
	"log"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/h263plus"
)

func Example() {
	r, err := h263plus.New(reassembly.Config{
		ClockRate: 90000,
		Emit: func(frame *reassembly.Frame) {
			fmt.Printf("%dx%d: % x\n", frame.Format.Width, frame.Format.Height, frame.Data)
		},
	}, h263plus.VRC{})
	if err != nil {
		log.Fatal(err)
	}

	// One sync picture, as thread 0 and thread 1 code it.
	for _, payload := range [][]byte{
		{0x06, 0x00, 0x01, 0x80, 0x02, 0x08, 0x04, 0x3F},
		{0x06, 0x00, 0x21, 0x80, 0x02, 0x08, 0x1F, 0x3F},
	} {
		if err := r.Push(reassembly.Packet{Payload: payload, Marker: true}); err != nil {
			log.Fatal(err)
		}
	}
	for _, thread := range r.Threads() {
		fmt.Printf("thread %d wrote %d\n", thread.ID, thread.PicturesWritten)
	}
	// Output:
	// 176x144: 00 00 80 02 08 04 3f
	// thread 0 wrote 1
	// thread 1 wrote 0
}
