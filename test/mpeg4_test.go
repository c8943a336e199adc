package test

import (
	"bytes"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/rxd/rxd/internal/codec/aac"
	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
)

// The ffmpeg options of the clips. The I pictures outgrow 13 bits of size.
const (
	mpeg4Stereo = "-f lavfi -i sine=d=0.6:r=44100 -ac 2 -c:a aac"
	mpeg4Video  = "-f lavfi -i testsrc2=s=352x288:d=0.6 -c:v mpeg4 -q:v 3 -g 6 -bf 2"
)

// mpeg4Encode returns a file with the configuration apart from the units.
func mpeg4Encode(t *testing.T, options string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "clip.mkv")
	ffmpeg(t, append(strings.Fields(options), path)...)
	return path
}

// mpeg4Receive records what send sends, and compares it with a file of which
// up to unsent last frames may have stayed with the sender.
func mpeg4Receive(t *testing.T, sdp, extension, original string, unsent int, send func()) {
	t.Helper()
	output := filepath.Join(t.TempDir(), "out"+extension)
	rxd := startRXD(t, "recv", "--sdp", sdp, "--no-rtcp", "-o", output)
	send()
	if track := rxd.stop().Tracks[0]; track.PacketsMalformed+track.FramesDamaged+track.FramesWithheld > 0 {
		t.Errorf("got %+v", track)
	}
	got, want := decodedFrames(t, output), decodedFrames(t, original)
	requireSameFrames(t, got, want[:min(max(len(got), len(want)-unsent), len(want))])
}

func TestMPEG4FromFFmpeg(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		clip, options, extension string
		unsent                   int // ffmpeg never sends the packet of AAC units that it is filling
	}{
		"AAC":              {mpeg4Stereo, "-max_delay 80000", ".aac", 4},
		"AAC in fragments": {"-f lavfi -i sine=d=0.6 -af aformat=channel_layouts=quad -c:a aac", "-pkt_size 100", ".aac", 4},
		"LATM":             {mpeg4Stereo, "-rtpflags latm -pkt_size 200", ".aac", 0},
		"MP4V-ES":          {mpeg4Video, "", ".m4v", 0},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			original, sdp, port := mpeg4Encode(t, test.clip), filepath.Join(t.TempDir(), "stream.sdp"), freePort(t)
			send := func(options ...string) {
				ffmpeg(t, slices.Concat([]string{"-re", "-i", original, "-c", "copy"}, options,
					strings.Fields(test.options), []string{"-f", "rtp", "rtp://" + loopback(port)})...)
			}
			send("-frames", "0", "-sdp_file", sdp)
			mpeg4Receive(t, sdp, test.extension, original, test.unsent, func() { send() })
		})
	}
}

// mpeg4Section describes what a GStreamer pipeline sends, from its caps.
func mpeg4Section(t *testing.T, pipeline string, port int) string {
	t.Helper()
	log := runTool(t, "gst-launch-1.0", strings.Fields("-v "+pipeline+" ! fakesink")...)
	caps := regexp.MustCompile(`application/x-rtp.*`).FindString(log)
	fields, fmtp := map[string]string{}, ""
	for _, field := range regexp.MustCompile(`([\w-]+)=\(\w+\)([^,]+)`).FindAllStringSubmatch(caps, -1) {
		fields[field[1]], fmtp = field[2], fmtp+field[1]+"="+field[2]+";"
	}
	return mediaSection(fields["media"], port, fields["encoding-name"]+"/"+fields["clock-rate"], fmtp)
}

func TestMPEG4FromGStreamer(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct{ clip, payloader, extension string }{
		"AAC":           {mpeg4Stereo, "rtpmp4gpay mtu=200", ".aac"},
		"LATM":          {mpeg4Stereo, "rtpmp4apay mtu=200", ".aac"},
		"MP4V-ES":       {mpeg4Video, "rtpmp4vpay", ".m4v"},
		"generic video": {mpeg4Video, "rtpmp4gpay", ".m4v"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			original, port := mpeg4Encode(t, test.clip), freePort(t)
			pipeline := fmt.Sprintf("filesrc location=%s ! matroskademux ! %s", filepath.ToSlash(original), test.payloader)
			mpeg4Receive(t, writeSDP(t, mpeg4Section(t, pipeline, port)), test.extension, original, 0, func() {
				gstreamer(t, fmt.Sprintf("%s ! udpsink host=127.0.0.1 port=%d", pipeline, port))
			})
		})
	}
}

// mpeg4Play plays payloads to `rxd recv`, and returns the path of its output.
func mpeg4Play(t *testing.T, payloads []sender.Payload, name string, flags ...string) string {
	t.Helper()
	port, output := freePort(t), filepath.Join(t.TempDir(), name)
	rxd := startRXD(t, append([]string{"recv", "--listen", loopback(port), "--no-rtcp", "-o", output}, flags...)...)
	source := sender.Source{SSRC: 1, PayloadType: 96, TimestampBase: 1<<32 - 5000}
	play(t, port, source.Packets(payloads))
	rxd.stop()
	return output
}

func TestMPEG4InterleavedAACNeedsOnlyItsConfig(t *testing.T) {
	t.Parallel()
	units := clip.AAC()[:27]
	payloads, _ := sender.InterleavedAAC(units, clip.AACConfig())
	var want []byte
	for _, unit := range units {
		want = append(want, unit.Data...)
	}
	if got := readFile(t, mpeg4Play(t, payloads, "out.raw", "--codec", "aac", "--fmtp", "config=1190")); !bytes.Equal(got, want) {
		t.Errorf("got %d bytes that are not the %d of the units", len(got), len(want))
	}
}

func TestMPEG4LowDelayAACFromInBandLATM(t *testing.T) {
	t.Parallel()
	eld, err := aac.ParseConfig([]byte{0xF8, 0xE6, 0x20, 0x00})
	if err != nil {
		t.Fatal(err)
	}
	silence, _ := eld.AppendLOAS(nil, []byte{0x64, 0})
	payloads := make([]sender.Payload, 20)
	for i := range payloads {
		payloads[i] = sender.Payload{Data: silence[3:], Timestamp: int64(i) * 512, Marker: true}
	}
	flags := []string{"--codec", "latm", "--clock-rate", "48000"}
	if got := readFile(t, mpeg4Play(t, payloads, "out.aac", flags...)); !bytes.Equal(got, bytes.Repeat(silence, len(payloads))) {
		t.Errorf("got %x, want frames of %x", got, silence)
	}
	if got := len(decodedFrames(t, mpeg4Play(t, payloads, "out.mkv", flags...))); got != len(payloads) {
		t.Errorf("ffmpeg decodes %d frames of Matroska, want %d", got, len(payloads))
	}
}

func TestMPEG4UnderLossKeyframePolicyIsExact(t *testing.T) {
	t.Parallel()
	pictures := clip.MPEG4()
	payloads := sender.MPEG4Video(pictures, 300)
	want := decodedFrames(t, mpeg4Play(t, payloads, "whole.m4v", "--codec", "mpeg4"))

	// Junk for its first packet spoils the P picture shown 6th. The B pictures before
	// it go with it, and so does all up to the I picture shown 12th.
	payloads[slices.IndexFunc(payloads, func(p sender.Payload) bool { return p.Timestamp == pictures[4].PTS })].Data = []byte("junk")
	got := decodedFrames(t, mpeg4Play(t, payloads, "out.m4v", "--codec", "mpeg4", "--on-loss", "keyframe"))
	requireSameFrames(t, got, slices.Delete(want, 4, 12))
}

func TestMPEG4ImpossibleParametersAreRefusedAtStart(t *testing.T) {
	t.Parallel()
	for _, test := range []struct{ codec, fmtp, want string }{
		{"aac", "config=1190;sizeLength=99", "sizeLength"},
		{"aac", "mode=AAC-hbr", "--clock-rate"},
		{"latm", "cpresent=0", "config"},
	} {
		status, _, stderr := runRXD(t, "recv", "--listen", loopback(freePort(t)), "--codec", test.codec, "--fmtp", test.fmtp, "-o", "-")
		if status != 2 || !strings.Contains(stderr, test.want) {
			t.Errorf("%s: exit status %d, and %q", test.fmtp, status, stderr)
		}
	}
}
