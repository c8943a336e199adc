package g722_test

import (
	"testing"

	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/g722"
	"github.com/rxd/rxd/reassembly/internal/harness"
)

func TestAByteIsTwoSamplesAtEitherClock(t *testing.T) {
	for clockRate, want := range map[int]int64{8000: 160, 16000: 320} {
		r := harness.New(t, g722.New, clockRate, "")
		got := r.Play([]sender.Payload{{}, {Data: make([]byte, 160)}})
		silence, duration := r.Reassembler.Silence(want)
		if len(r.Errors) != 1 || got[0].Duration != want || !got[0].AfterLoss || len(silence) != 160 || duration != want {
			t.Errorf("clock %d: errors %v, frames %+v, and %d ticks of silence in %d bytes", clockRate, r.Errors, got, duration, len(silence))
		}
	}
}
