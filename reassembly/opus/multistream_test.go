package opus_test

import (
	"testing"

	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/internal/harness"
	"github.com/rxd/rxd/reassembly/opus"
)

func TestSilenceHasEveryStream(t *testing.T) {
	r := harness.New(t, opus.NewMultistream, 48000, "channel_mapping=0,2,1,255;num_streams=2;coupled_streams=1")
	silence, duration := r.Reassembler.Silence(1000)
	got := r.Play([]sender.Payload{{Data: silence}})
	if string(silence) != "\xFC\x02\xFF\xFE\xF8\xFF\xFE" || duration != 960 || got[0].Duration != 960 ||
		got[0].Format.Channels != 4 || string(got[0].Format.Config) != "\x02\x01\x00\x02\x01\xFF" {
		t.Errorf("% x lasts %d in %+v", silence, duration, got[0].Format)
	}
}

func TestImpossibleLayoutsAreRefused(t *testing.T) {
	for _, fmtp := range []string{
		"", "channel_mapping=0,1", "channel_mapping=0,2;num_streams=2", "channel_mapping=0;num_streams=1;coupled_streams=2",
		"channel_mapping=;num_streams=1", "channel_mapping=0;num_streams=200;coupled_streams=100",
	} {
		if _, err := opus.NewMultistream(reassembly.Config{ClockRate: 48000, Channels: 2, Params: reassembly.ParseParams(fmtp)}); err == nil {
			t.Errorf("%q was accepted", fmtp)
		}
	}
}

func FuzzLayout(f *testing.F) {
	f.Add("channel_mapping=0,4,1,2,3,5;num_streams=4;coupled_streams=2", 6)
	f.Fuzz(func(t *testing.T, fmtp string, channels int) {
		r, err := opus.NewMultistream(reassembly.Config{ClockRate: 48000, Channels: channels, Params: reassembly.ParseParams(fmtp)})
		if err != nil {
			return
		}
		format := r.Format()
		if silence, _ := r.Silence(960); format.Channels < 1 || format.Channels > 255 || len(silence) != 4*int(format.Config[0])-1 {
			t.Errorf("%d bytes of silence for %+v", len(silence), format)
		}
	})
}
