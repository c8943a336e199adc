package g726_test

import (
	"testing"

	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/g726"
	"github.com/rxd/rxd/reassembly/internal/harness"
)

func atRate(construct func(reassembly.Config, int) (*g726.Reassembler, error), kbps int) func(reassembly.Config) (*g726.Reassembler, error) {
	return func(config reassembly.Config) (*g726.Reassembler, error) { return construct(config, kbps) }
}

func TestBothBitOrdersGiveTheSameFrame(t *testing.T) {
	// The code words count from 0 to 7, as far as their bits go.
	for kbps, c := range map[int]struct{ lowFirst, highFirst string }{
		16: {"\xE4\xE4", "\x1B\x1B"},
		24: {"\x88\xC6\xFA", "\x05\x39\x77"},
		32: {"\x10\x32\x54\x76", "\x01\x23\x45\x67"},
		40: {"\x20\x88\x41\x8A\x39", "\x00\x44\x32\x14\xC7"},
	} {
		plain := harness.New(t, atRate(g726.New, kbps), 8000, "").Play([]sender.Payload{{Data: []byte(c.lowFirst + c.lowFirst + "x")}})
		aal2 := harness.New(t, atRate(g726.NewAAL2, kbps), 8000, "").Play([]sender.Payload{{Data: []byte(c.highFirst + c.highFirst)}})
		for _, frame := range []reassembly.Frame{plain[0], aal2[0]} {
			if string(frame.Data) != c.highFirst+c.highFirst || frame.Duration != 16 {
				t.Errorf("%d kbit/s: % x lasts %d", kbps, frame.Data, frame.Duration)
			}
		}
	}
}

func TestSilenceIsWholeBlocks(t *testing.T) {
	r := harness.New(t, atRate(g726.New, 24), 8000, "").Reassembler
	for ticks, want := range map[int64]int64{-1: 0, 7: 0, 8: 8, 167: 160, 1 << 60: 1064} {
		if data, duration := r.Silence(ticks); duration != want || int64(len(data)) != want/8*3 {
			t.Errorf("%d ticks: got %d in %d bytes", ticks, duration, len(data))
		}
	}
}

func TestOtherRatesAreRefused(t *testing.T) {
	for _, kbps := range []int{0, 8, 33, 48} {
		if _, err := g726.New(reassembly.Config{ClockRate: 8000}, kbps); err == nil {
			t.Errorf("%d kbit/s was accepted", kbps)
		}
	}
}
