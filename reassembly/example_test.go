package reassembly_test

import (
	"fmt"
	"log"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/g711"
)

// Every payload format is driven in the same way.
func Example() {
	var reassembler reassembly.Reassembler
	reassembler, err := g711.NewPCMU(reassembly.Config{
		ClockRate: 8000,
		Emit: func(frame *reassembly.Frame) {
			fmt.Printf("%s at %d, after a loss: %t\n", frame.Format.Codec, frame.PTS, frame.AfterLoss)
		},
	})
	if err != nil {
		log.Fatal(err)
	}

	// Packets come in sequence order, as a jitter buffer releases them.
	for _, packet := range []reassembly.Packet{
		{Payload: make([]byte, 160), Timestamp: 0},
		{Payload: make([]byte, 160), Timestamp: 320, Lost: 1},
	} {
		if err := reassembler.Push(packet); err != nil {
			log.Print(err) // it cost only that packet
		}
	}
	reassembler.Flush()
	// Output:
	// pcmu at 0, after a loss: false
	// pcmu at 320, after a loss: true
}

func ExampleParams_Int() {
	params := reassembly.ParseParams("mode=AAC-hbr; SizeLength=13; indexLength=99")
	fmt.Println(params.Int("sizeLength", 0, 32))
	fmt.Println(params.Int("indexLength", 0, 32))
	// Output:
	// 13 <nil>
	// 0 fmtp parameter indexLength is "99": it must be a number from 0 to 32
}
