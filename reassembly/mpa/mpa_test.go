package mpa_test

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/internal/harness"
	"github.com/rxd/rxd/reassembly/mpa"
)

// The headers of stereo frames of 417 bytes, at 128 kbit/s and 44.1 kHz.
const layer2, layer3 = "\xFF\xFD\x80\x00", "\xFF\xFB\x90\x00"

// frames returns frames that use no bit reservoir, timed as those above.
func frames(header string, size, count int) (units []clip.Unit) {
	for i := range count {
		data := append([]byte(header+"\x00\x00\x00\x00"), bytes.Repeat([]byte{byte(i)}, size-8)...)
		units = append(units, clip.Unit{Data: data, PTS: int64(i) * 1152 * 90000 / 44100})
	}
	return units
}

func TestEveryVersionAndLayer(t *testing.T) {
	for header, want := range map[string]struct {
		codec                      reassembly.Codec
		size, sampleRate, channels int
		duration                   int64
	}{
		"\xFF\xFF\xC6\x00": {reassembly.MP1, 388, 48000, 2, 720},
		"\xFF\xF7\x18\xC0": {reassembly.MP1, 96, 16000, 1, 2160},
		"\xFF\xFD\xE8\x00": {reassembly.MP2, 1728, 32000, 2, 3240},
		"\xFF\xE5\xEA\x00": {reassembly.MP2, 2881, 8000, 2, 12960},
		"\xFF\xFB\x92\x40": {reassembly.MP3, 418, 44100, 2, 2351},
		"\xFF\xF3\x84\xC0": {reassembly.MP3, 192, 24000, 1, 2160},
		"\xFF\xE3\x18\xC0": {reassembly.MP3, 72, 8000, 1, 6480},
	} {
		r := harness.New(t, mpa.New, 90000, "")
		got := r.Play(sender.MPA(frames(header, want.size, 2), 6000))
		if len(got) != 2 || got[1].PTS != want.duration || got[0].Duration != want.duration ||
			got[0].Format.Codec != want.codec || got[0].Format.SampleRate != want.sampleRate || got[0].Format.Channels != want.channels {
			t.Fatalf("% x: errors %v, and %d frames of %+v", header, r.Errors, len(got), r.Reassembler.Format())
		}
		silence, duration := r.Reassembler.Silence(want.duration)
		again := harness.New(t, mpa.New, 90000, "").Play(sender.MPA([]clip.Unit{{Data: silence}}, 6000))
		if duration != want.duration || len(again) != 1 || !bytes.Equal(again[0].Data, silence) {
			t.Errorf("% x: %d ticks of silence in %d bytes", header, duration, len(silence))
		}
	}
}

func TestALostPacketCostsItsOwnFrames(t *testing.T) {
	sent := frames(layer2, 417, 49)
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		size := 100 + random.IntN(1300)
		payloads := sender.MPA(sent, size)
		drop := random.IntN(len(payloads) - 5)
		r := harness.New(t, mpa.New, 90000, "")
		got, next := r.Play(payloads, drop), 0
		for _, frame := range got {
			i := int(frame.Data[8])
			if !bytes.Equal(frame.Data, sent[i].Data) || frame.AfterLoss != (i > next) || max(frame.PTS-sent[i].PTS, sent[i].PTS-frame.PTS) > 1 {
				t.Fatalf("seed %d: frame %d is at %d, and AfterLoss is %v", seed, i, frame.PTS, frame.AfterLoss)
			}
			next = i + 1
		}
		if len(r.Errors) > 0 || len(got) != len(sent)-max(size/417, 1) {
			t.Fatalf("seed %d: errors %v, and %d frames", seed, r.Errors, len(got))
		}
	}
}

func TestDurationsAddUp(t *testing.T) {
	var total int64
	for _, frame := range harness.New(t, mpa.New, 90000, "").Play(sender.MPA(frames(layer3, 417, 49), 1400)) {
		total += frame.Duration
	}
	if total != 49*1152*90000/44100 {
		t.Errorf("got %d ticks", total)
	}
}

func TestFramesThatBeganInALostOneAreMuted(t *testing.T) {
	const sideEnd = 4 + 32
	sent := frames(layer3, 417, 7)
	for _, frame := range sent[2:] {
		frame.Data[4] = 400 / 2 // main_data_begin, which is past the 381 bytes of one frame
	}
	got := harness.New(t, mpa.New, 90000, "").Play(sender.MPA(sent, 417), 3)
	for i, frame := range got {
		original := sent[frame.Data[sideEnd]].Data
		muted := bytes.Count(frame.Data[6:sideEnd], []byte{0}) == sideEnd-6 && !bytes.Equal(frame.Data, original)
		if muted != (i == 3 || i == 4) || !bytes.Equal(frame.Data[sideEnd:], original[sideEnd:]) {
			t.Errorf("frame %d begins % x", i, frame.Data[:sideEnd])
		}
	}
}

func TestBadInputCostsItsOwnFrame(t *testing.T) {
	good := sender.MPA(frames(layer2, 417, 1), 300)
	for name, bad := range map[string][]sender.Payload{
		"no data":         {{Data: make([]byte, 4)}},
		"no header":       {{Data: []byte("\x00\x00\x00\x00data")}},
		"the free format": {{Data: []byte("\x00\x00\x00\x00\xFF\xFB\x00\x00")}},
		"no end":          {good[0]},
		"a wrong offset":  {good[0], {Data: []byte("\x00\x00\x00\x07data")}},
	} {
		r := harness.New(t, mpa.New, 90000, "")
		if got := r.Play(append(bad, good...)); len(r.Errors) != 1 || len(got) != 1 || !got[0].AfterLoss {
			t.Errorf("%s: errors %v, and %d frames", name, r.Errors, len(got))
		}
	}
}
