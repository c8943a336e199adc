package mp2t_test

import (
	"fmt"
	"log"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/mp2t"
)

func Example() {
	r, err := mp2t.New(reassembly.Config{
		ClockRate: 90000,
		Emit: func(frame *reassembly.Frame) {
			fmt.Println(len(frame.Data)/188, "transport packets")
		},
	})
	if err != nil {
		log.Fatal(err)
	}

	payload := make([]byte, 2*188)
	payload[0], payload[188] = 0x47, 0x47
	if err := r.Push(reassembly.Packet{Payload: payload}); err != nil {
		log.Fatal(err)
	}
	// Output: 2 transport packets
}
