package opus_test

import (
	"testing"

	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/internal/harness"
	"github.com/rxd/rxd/reassembly/opus"
)

func packets(data ...string) (payloads []sender.Payload) {
	for _, text := range data {
		payloads = append(payloads, sender.Payload{Data: []byte(text)})
	}
	return payloads
}

func TestDurationComesFromTheTableOfContents(t *testing.T) {
	for data, want := range map[string]int64{
		"\x00": 480, "\x08": 960, "\x50": 1920, "\x58": 2880, // SILK
		"\x60": 480, "\x78": 960, // hybrid
		"\x80": 120, "\xA8": 240, "\xD0": 480, "\xF8": 960, // CELT
		"\xF9ab": 1920, "\xFA\x01ab": 1920, "\xFB\x86": 5760, "\x83\x30": 5760, // several frames
	} {
		if frames := harness.New(t, opus.New, 48000, "").Play(packets(data)); len(frames) != 1 || frames[0].Duration != want {
			t.Errorf("% x: got %+v, want %d ticks", data, frames, want)
		}
	}
}

func TestDurationIsInTicksOfTheDeclaredClock(t *testing.T) {
	frame := harness.New(t, opus.New, 16000, "").Play(packets("\xF8"))[0]
	if frame.Duration != 320 || frame.Format.SampleRate != 48000 {
		t.Errorf("got %d ticks of %+v", frame.Duration, frame.Format)
	}
}

func TestMalformedPacketCountsAsLost(t *testing.T) {
	for _, data := range []string{"", "\xFB", "\xFB\x00", "\xFB\x07"} {
		r := harness.New(t, opus.New, 48000, "")
		if frames := r.Play(packets(data, "\xF8", "\xF8")); len(r.Errors) != 1 || len(frames) != 2 || !frames[0].AfterLoss || frames[1].AfterLoss {
			t.Errorf("% x: errors %v, frames %+v", data, r.Errors, frames)
		}
	}
}

func TestChannels(t *testing.T) {
	const mono, stereo = "\xF8", "\xFC"
	for name, test := range map[string]struct {
		fmtp    string
		packets []string
		want    []int
	}{
		"mono":              {"", []string{mono, mono}, []int{1, 1}},
		"stereo":            {"sprop-stereo=0", []string{stereo, mono}, []int{2, 2}},
		"declared stereo":   {"sprop-stereo=1", []string{mono, stereo}, []int{2, 2}},
		"stereo after mono": {"", []string{mono, stereo}, []int{1, 2}},
	} {
		for i, frame := range harness.New(t, opus.New, 48000, test.fmtp).Play(packets(test.packets...)) {
			if frame.Format.Channels != test.want[i] {
				t.Errorf("%s: frame %d has %d channels", name, i, frame.Format.Channels)
			}
		}
	}
}

func TestSilenceFillsAllButTheShortestRest(t *testing.T) {
	for ticks := int64(0); ticks < 3000; ticks += 7 {
		r := harness.New(t, opus.New, 48000, "sprop-stereo=1")
		rest := ticks
		for data, duration := r.Reassembler.Silence(rest); duration > 0; data, duration = r.Reassembler.Silence(rest) {
			frame := harness.New(t, opus.New, 48000, "").Play(packets(string(data)))[0]
			if frame.Duration != duration || frame.Format.Channels != 2 {
				t.Fatalf("% x is not %d ticks of stereo", data, duration)
			}
			rest -= duration
		}
		if rest != ticks%120 {
			t.Errorf("%d of %d ticks are left", rest, ticks)
		}
	}
}
