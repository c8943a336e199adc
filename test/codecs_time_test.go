package test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/internal/sim/testenv"
)

// codecsTone returns the bare units of three seconds of a tone, as ffmpeg encodes it.
func codecsTone(t *testing.T, rate int, options string) []byte {
	return readFile(t, formatsEncode(t, fmt.Sprintf("-f lavfi -i sine=r=%d:d=3 %s -map 0 -f data", rate, options), ".raw"))
}

func codecsAMRTone(t *testing.T, options sender.AMROptions) []sender.Payload {
	rate, encoder, path := 8000, "amrnbenc", filepath.Join(t.TempDir(), "tone")
	if options.Wideband {
		rate, encoder = 16000, "voamrwbenc"
	}
	gstreamer(t, fmt.Sprintf("audiotestsrc num-buffers=110 samplesperbuffer=%d volume=0.125 ! audio/x-raw,rate=%d,channels=1 ! %s band-mode=7 ! filesink location=%s",
		rate/50, rate, encoder, filepath.ToSlash(path)))
	return sender.AMR(readFile(t, path), options)
}

// codecsMPEGTone returns frames of 24 ms and 192 bytes.
func codecsMPEGTone(t *testing.T, encoder string) []sender.Payload {
	var frames []clip.Unit
	for _, frame := range sender.Bare(codecsTone(t, 48000, "-b:a 64k -c:a "+encoder), 192, 2160, 90000) {
		frames = append(frames, clip.Unit{Data: frame.Data, PTS: frame.Timestamp, At: frame.At})
	}
	return sender.MPA(frames, 192)
}

// A call with a pause, a key press and a loss decodes to its true length, with
// silence in each of them and sound everywhere else.
func TestAudioKeepsTrueTime(t *testing.T) {
	t.Parallel()
	testenv.Slow(t)
	type tone = func(*testing.T) []sender.Payload
	constant := func(rate, clockRate, size int, options string) tone {
		return func(t *testing.T) []sender.Payload {
			return sender.Bare(codecsTone(t, rate, options), size, int64(clockRate/50), clockRate)
		}
	}
	for _, c := range []struct {
		rtpmap, extension string
		packetSamples     int
		tone              tone
	}{
		{"G722/8000", ".wav", 320, constant(16000, 8000, 160, "-c:a g722")},
		{"G726-16/8000", ".wav", 160, constant(8000, 8000, 40, "-c:a g726le -b:a 16k")},
		{"G726-40/8000", ".mkv", 160, constant(8000, 8000, 100, "-c:a g726le -b:a 40k")},
		{"G729/8000", ".wav", 160, codecsG729Tone},
		{"G729/8000", ".mkv", 160, codecsG729Tone},
		{"L24/8000/8", ".wav", 160, constant(8000, 8000, 3840, "-af pan=7.1|c0=c0 -c:a pcm_s24be")},
		{"multiopus/48000/6", ".opus", 960, constant(48000, 48000, 640, "-af pan=5.1|c0=c0 -c:a libopus -mapping_family 1 -vbr off -b:a 256k")},
		{"AMR/8000", ".amr", 160, func(t *testing.T) []sender.Payload { return codecsAMRTone(t, sender.AMROptions{Frames: 1}) }},
		{"AMR-WB/16000", ".awb", 320, func(t *testing.T) []sender.Payload {
			return codecsAMRTone(t, sender.AMROptions{Frames: 1, Wideband: true})
		}},
		{"MPA/90000", ".mp2", 1152, func(t *testing.T) []sender.Payload { return codecsMPEGTone(t, "mp2") }},
		{"MPA/90000", ".mp3", 1152, func(t *testing.T) []sender.Payload { return codecsMPEGTone(t, "libmp3lame") }},
	} {
		t.Run(strings.ReplaceAll(c.rtpmap, "/", " ")+c.extension, func(t *testing.T) {
			t.Parallel()
			media := "m=audio %d RTP/AVP 96 13 101\na=rtpmap:96 " + c.rtpmap + "\na=rtpmap:101 telephone-event/8000\n"
			output, _ := formatsExtract(t, media, formatsCall(c.tone(t)[:100], 96), formatsCallLoss, c.extension)
			samples, complaints := formatsStrictDecode(t, output, "-af pan=mono|c0=c0 -f s16le")
			if len(samples) != 2*100*c.packetSamples || complaints != "" {
				t.Fatalf("%d samples, want %d; ffmpeg said %q", len(samples)/2, 100*c.packetSamples, complaints)
			}
			const settling, audible = 4, 300 // packets after a change; of 32767
			for i := settling; i < 100; i++ {
				peak := codecsPeak(samples[2*i*c.packetSamples:][:2*c.packetSamples])
				if formatsIsGap(i) == formatsIsGap(i-settling) && peak > audible == formatsIsGap(i) {
					t.Errorf("packet %d has a peak of %d", i, peak)
				}
			}
		})
	}
}

// codecsG729Tone repeats one loud frame, as there is no encoder at hand.
func codecsG729Tone(*testing.T) []sender.Payload {
	return sender.Bare(bytes.Repeat([]byte("\x8D\xDA\x4D\x19\x0B\x95\xAA\x21\x65\x03"), 200), 20, 160, 8000)
}

func codecsPeak(samples []byte) (peak int) {
	for ; len(samples) > 0; samples = samples[2:] {
		sample := int(int16(binary.LittleEndian.Uint16(samples)))
		peak = max(peak, sample, -sample)
	}
	return peak
}
