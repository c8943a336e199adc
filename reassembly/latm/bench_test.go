package latm_test

import (
	"fmt"
	"testing"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/internal/harness"
	"github.com/rxd/rxd/reassembly/latm"
)

func loop(tb testing.TB, inBand int) func() {
	units := clip.AAC()
	payloads, fmtp := sender.LATM(units, sender.LATMOptions{Config: clip.AACConfig(), InBand: inBand})
	return harness.Loop(tb, latm.New, clip.AACRate, fmtp, payloads, int64(len(units))*1024)
}

func TestPushDoesNotAllocate(t *testing.T) {
	for inBand := range 2 {
		harness.NoAllocations(t, loop(t, inBand))
	}
}

func BenchmarkPush(b *testing.B) {
	for inBand := range 2 {
		b.Run(fmt.Sprint("cpresent=", inBand), func(b *testing.B) {
			push := loop(b, inBand)
			b.ReportAllocs()
			for b.Loop() {
				push()
			}
		})
	}
}
