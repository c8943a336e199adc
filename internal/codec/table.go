package codec

import (
	"github.com/rxd/rxd/reassembly/g711"
)

var table = []Format{
	{Name: "pcmu", Aliases: []string{"ulaw", "mulaw"}, ClockRate: 8000, StaticTypes: []uint8{0}, New: plain(g711.NewPCMU)},
	{Name: "pcma", Aliases: []string{"alaw"}, ClockRate: 8000, StaticTypes: []uint8{8}, New: plain(g711.NewPCMA)},
}
