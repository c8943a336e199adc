package g711_test

import (
	"bytes"
	"testing"

	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/g711"
	"github.com/rxd/rxd/reassembly/internal/harness"
)

func withChannels(channels int) func(reassembly.Config) (*g711.Reassembler, error) {
	return func(config reassembly.Config) (*g711.Reassembler, error) {
		config.Channels = channels
		return g711.NewPCMA(config)
	}
}

func TestEachPacketIsAFrame(t *testing.T) {
	frames := harness.New(t, g711.NewPCMU, 8000, "").Play(sender.Bare([]byte("aabbccd"), 2, 2, 8000), 1)
	if len(frames) != 3 {
		t.Fatalf("got %+v", frames)
	}
	for i, want := range []reassembly.Frame{
		{Data: []byte("aa"), Duration: 2}, {Data: []byte("cc"), PTS: 4, Duration: 2, AfterLoss: true}, {Data: []byte("d"), PTS: 6, Duration: 1},
	} {
		got := frames[i]
		if !bytes.Equal(got.Data, want.Data) || got.PTS != want.PTS || got.Duration != want.Duration || got.AfterLoss != want.AfterLoss {
			t.Errorf("frame %d is %+v", i, got)
		}
	}
}

func TestPartialSampleCountsAsLost(t *testing.T) {
	r := harness.New(t, withChannels(2), 8000, "")
	frames := r.Play([]sender.Payload{{Data: []byte("lrl")}, {}, {Data: []byte("lrlr")}})
	if len(r.Errors) != 2 || len(frames) != 1 || frames[0].Duration != 2 || !frames[0].AfterLoss {
		t.Errorf("errors %v, frames %+v", r.Errors, frames)
	}
}

func TestSilence(t *testing.T) {
	stereo := harness.New(t, withChannels(2), 8000, "").Reassembler
	for ticks, want := range map[int64]int64{-1: 0, 0: 0, 3: 3, 1 << 40: 800} {
		if data, duration := stereo.Silence(ticks); duration != want || !bytes.Equal(data, bytes.Repeat([]byte{0xD5}, 2*int(want))) {
			t.Errorf("%d ticks: got %d in %d bytes", ticks, duration, len(data))
		}
	}
}

func TestTooManyChannelsAreRefused(t *testing.T) {
	if _, err := withChannels(9)(reassembly.Config{ClockRate: 8000}); err == nil {
		t.Error("9 channels were accepted")
	}
}

func TestSampleRateAtAnotherClockRate(t *testing.T) {
	for step, want := range map[int64]int{320: 8000, 160: 16000} {
		r := harness.New(t, g711.NewPCMU, 16000, "")
		samples := make([]byte, 160)
		frames := r.Play([]sender.Payload{{Data: samples}, {Data: samples, Timestamp: step}, {Data: samples, Timestamp: 2 * step}})
		if len(frames) != 3 {
			t.Fatalf("got %d frames", len(frames))
		}
		for _, frame := range frames {
			if frame.Format.SampleRate != want || frame.Duration != step {
				t.Errorf("steps of %d: %d Hz, %d ticks long", step, frame.Format.SampleRate, frame.Duration)
			}
		}
		if data, duration := r.Reassembler.Silence(step); len(data) != len(samples) || duration != step {
			t.Errorf("steps of %d: silence of %d bytes and %d ticks", step, len(data), duration)
		}
	}
}
