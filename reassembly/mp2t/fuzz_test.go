package mp2t_test

import (
	"slices"
	"testing"

	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/internal/harness"
	"github.com/rxd/rxd/reassembly/mp2t"
)

func FuzzPackets(f *testing.F) {
	f.Add(harness.Script(sender.Bare(transport(3), 2*188, 900, 90000)))
	f.Add(harness.Script(sender.Bare(slices.Concat(tables(0x1B), picture(true, "\x67", "\x65"), transport(3)), 500, 900, 90000)))
	f.Fuzz(func(t *testing.T, script []byte) {
		for i, frame := range harness.New(t, mp2t.New, 90000, "").Fuzz(script) {
			for packet := range slices.Chunk(frame.Data, 188) {
				if len(packet) != 188 || packet[0] != 0x47 {
					t.Errorf("frame %d holds % .4x in %d bytes", i, packet, len(packet))
				}
			}
		}
	})
}
