package g729_test

import (
	"testing"

	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/g729"
	"github.com/rxd/rxd/reassembly/internal/harness"
)

func TestComfortNoiseBecomesSilence(t *testing.T) {
	const speech = "0123456789"
	r := harness.New(t, g729.New, 8000, "")
	got := r.Play([]sender.Payload{{Data: []byte(speech + "cn")}, {Data: []byte(speech + "odd")}, {}, {Data: []byte("cn")}})
	silence, _ := r.Reassembler.Silence(159)
	if len(r.Errors) != 2 || len(got) != 2 || string(got[0].Data) != speech+string(silence) || got[0].Duration != 160 ||
		string(got[1].Data) != string(silence) || !got[1].AfterLoss {
		t.Errorf("errors %v, frames %+v", r.Errors, got)
	}
}
