package aac_test

import (
	"bytes"
	"os/exec"
	"slices"
	"strings"
	"testing"

	"github.com/rxd/rxd/internal/codec/aac"
	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/testenv"
)

func run(t *testing.T, input []byte, program, args string) []byte {
	t.Helper()
	command := exec.Command(program, strings.Fields(args)...)
	var stderr bytes.Buffer
	command.Stdin, command.Stderr = bytes.NewReader(input), &stderr
	output, err := command.Output()
	if err != nil || program == "ffmpeg" && stderr.Len() > 0 {
		t.Fatalf("%s %s: %v: %s", program, args, err, &stderr)
	}
	return output
}

func ffmpeg(t *testing.T, input []byte, args string) []byte {
	t.Helper()
	return run(t, input, "ffmpeg", "-v error "+args)
}

// decode returns the samples of units in each framing that can carry them.
func decode(t *testing.T, config aac.Config, units [][]byte) map[string][]byte {
	t.Helper()
	framings := map[string]func(dst, unit []byte) ([]byte, error){"loas": config.AppendLOAS}
	if config.FitsADTS() {
		framings["aac"] = config.AppendADTS
	}
	samples := map[string][]byte{}
	for name, frame := range framings {
		var stream []byte
		for _, unit := range units {
			var err error
			if stream, err = frame(stream, unit); err != nil {
				t.Fatal(err)
			}
		}
		samples[name] = ffmpeg(t, stream, "-f "+name+" -i - -f s16le -")
	}
	return samples
}

func TestFFmpegDecodesEachLayoutAsItEncodedIt(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "ffmpeg")
	for _, layout := range []string{"5.1", "quad", "2.1"} {
		t.Run(layout, func(t *testing.T) {
			t.Parallel()
			original := ffmpeg(t, nil, "-f lavfi -i sine=d=0.2:r=48000 -af aformat=channel_layouts="+layout+" -f adts -")
			first, _, _ := aac.CutADTS(original)
			config, err := aac.ParseConfig(first.AppendConfig(nil))
			if err != nil {
				t.Fatal(err)
			}
			var units [][]byte
			for frame, rest, ok := aac.CutADTS(original); ok; frame, rest, ok = aac.CutADTS(rest) {
				units = append(units, frame.Unit())
			}
			if config.ChannelConfig == 0 {
				// ffmpeg's muxer puts the layout before the first unit alone.
				bare, _ := config.AppendADTS(nil, nil)
				units[0] = units[0][len(bare)-7:]
			}
			want := ffmpeg(t, original, "-f aac -i - -f s16le -")
			if len(want) != len(units)*1024*2*config.Channels {
				t.Errorf("%d units of %d channels decode to %d bytes", len(units), config.Channels, len(want))
			}
			for framing, got := range decode(t, config, units) {
				if !bytes.Equal(got, want) {
					t.Errorf("%s decodes to other samples: %d bytes, want %d", framing, len(got), len(want))
				}
			}
		})
	}
}

// ffmpeg cannot encode HE-AAC, so the units here are only its core.
func TestFFmpegTakesExplicitHEAAC(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "ffmpeg")
	const count, coreBytes = 20, 1024 * 2 * 2
	samples := decode(t, parse(t, "29900800"), slices.Repeat([][]byte{clip.AAC()[0].Data}, count))
	if len(samples["aac"]) != count*coreBytes || len(samples["loas"]) != 2*count*coreBytes {
		t.Errorf("ADTS decodes to %d bytes and LOAS to %d", len(samples["aac"]), len(samples["loas"]))
	}
}

// The units are silence: a gain and no bands. ffmpeg's decoder runs inside
// GStreamer, as ffmpeg 5.1 itself finds no sample rate in low-delay LOAS.
func TestLowDelayLOASDecodes(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "gst-launch-1.0")
	for asc, unit := range map[string][]byte{"b98d00": {0x06, 0x40, 0, 0}, "f8e62000": {0x64, 0}} {
		const count, sampleSize = 200, 4
		config := parse(t, asc)
		frame, _ := config.AppendLOAS(nil, unit)
		got := run(t, bytes.Repeat(frame, count), "gst-launch-1.0", "-q fdsrc ! aacparse ! avdec_aac_latm ! fdsink sync=false")
		if want := count * config.FrameLength * sampleSize; len(got) != want {
			t.Errorf("%s decodes to %d bytes, want %d", asc, len(got), want)
		}
	}
}
