package g729_test

import (
	"testing"

	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/g729"
	"github.com/rxd/rxd/reassembly/internal/harness"
)

func FuzzPackets(f *testing.F) {
	f.Add(harness.Script(sender.Bare(make([]byte, 32), 20, 160, 8000)))
	f.Fuzz(func(t *testing.T, script []byte) {
		for i, frame := range harness.New(t, g729.New, 8000, "").Fuzz(script) {
			if len(frame.Data)%10 != 0 || int(frame.Duration) != 8*len(frame.Data) {
				t.Errorf("frame %d is %+v", i, frame)
			}
		}
	})
}
