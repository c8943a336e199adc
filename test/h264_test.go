package test

import (
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"

	"github.com/rxd/rxd/internal/observe/stats"
	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/internal/sim/testenv"
)

// A nalCodec is H.264 or H.265, by the name that rxd and GStreamer give it.
type nalCodec string

const nalH264 nalCodec = "h264"

func (c nalCodec) path(t *testing.T) string { return filepath.Join(t.TempDir(), "video."+string(c)) }

// encode makes a second of video in Matroska, and returns its path.
func (c nalCodec) encode(t *testing.T, options ...string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "sent.mkv")
	ffmpeg(t, slices.Concat([]string{"-f", "lavfi", "-i", "testsrc2=size=320x192:rate=25:duration=1"}, options, []string{path})...)
	return path
}

// receive records what send sends to a port. An fmtp of "-" gives rxd no SDP.
func (c nalCodec) receive(t *testing.T, fmtp string, send func(port int), flags ...string) (path string, track stats.Track) {
	t.Helper()
	port, path := freePort(t), c.path(t)
	input := []string{"--sdp", writeSDP(t, mediaSection("video", port, string(c)+"/90000", fmtp))}
	if fmtp == "-" {
		input = []string{"--listen", loopback(port)}
	}
	rxd := startRXD(t, slices.Concat([]string{"recv", "-o", path}, input, flags)...)
	send(port)
	return path, rxd.stop().Tracks[0]
}

// expectSent checks that the frames received are those of a file, none of them damaged.
func (c nalCodec) expectSent(t *testing.T, sent, fmtp string, send func(port int)) {
	t.Helper()
	want := decodedFrames(t, sent)
	path, track := c.receive(t, fmtp, send, "--on-loss", "keyframe")
	requireSameFrames(t, decodedFrames(t, path), want)
	if int(track.FramesWritten) != len(want) || track.FramesDamaged != 0 || track.PacketsMalformed != 0 {
		t.Errorf("counters %+v, want %d whole frames", track, len(want))
	}
}

func (c nalCodec) fromFFmpeg(t *testing.T, fmtp string, encoding []string, muxing ...string) {
	t.Parallel()
	sent := c.encode(t, encoding...)
	c.expectSent(t, sent, fmtp, func(port int) {
		// The filter puts the parameter sets in the stream, as this SDP has none.
		filter := map[bool]string{true: "h264_mp4toannexb", false: "hevc_mp4toannexb"}[c == nalH264]
		ffmpeg(t, slices.Concat([]string{"-re", "-i", sent, "-c", "copy", "-bsf:v", filter}, muxing, []string{"-f", "rtp", "rtp://" + loopback(port)})...)
	})
}

func (c nalCodec) fromGStreamer(t *testing.T, encoding []string, alignment, payloader string) {
	t.Parallel()
	testenv.Need(t, "gst-launch-1.0")
	sent := c.encode(t, encoding...)
	c.expectSent(t, sent, "packetization-mode=1", func(port int) {
		gstreamer(t, fmt.Sprintf("filesrc location=%s ! matroskademux ! %[2]sparse ! video/x-%[2]s,stream-format=byte-stream,alignment=%s ! "+
			"rtp%[2]spay %[4]s ! udpsink host=127.0.0.1 port=%d", filepath.ToSlash(sent), c, alignment, payloader, port))
	})
}

func (c nalCodec) clipFile(t *testing.T, pictures []clip.Unit) string {
	var data []byte
	for _, picture := range pictures {
		data = append(data, picture.Data...)
	}
	return writeFile(t, c.path(t), string(data))
}

// interleaved checks a clean reception, then that under loss each frame decoded
// is the sender's, and that the last group of pictures comes through.
func (c nalCodec) interleaved(t *testing.T, pictures []clip.Unit, packetize func(sender.Interleaving) ([]sender.Payload, string)) {
	t.Parallel()
	const group = 16
	want := decodedFrames(t, c.clipFile(t, pictures))
	for seed := range uint64(4) {
		t.Run(fmt.Sprint(seed, " lost"), func(t *testing.T) {
			t.Parallel()
			payloads, fmtp := packetize(sender.Interleaving{Pictures: 5, Seed: seed, FirstDON: 65500})
			datagrams := (&sender.Source{SSRC: 1, PayloadType: 96}).Packets(payloads)
			for random, lost := rand.New(rand.NewPCG(seed, 0)), uint64(0); lost < seed; lost++ {
				i := 1 + random.IntN(len(datagrams)/2)
				datagrams = slices.Delete(datagrams, i, i+1)
			}
			path, _ := c.receive(t, fmtp, func(port int) { play(t, port, datagrams) }, "--on-loss", "keyframe")

			got := decodedFrames(t, path)
			if seed == 0 {
				requireSameFrames(t, got, want)
			}
			requireSameFrames(t, got, slices.DeleteFunc(slices.Clone(want), func(sum string) bool { return !slices.Contains(got, sum) }))
			requireSameFrames(t, got[max(len(got)-group, 0):], want[len(want)-group:])
		})
	}
}

func h264Encoding(params string) []string {
	return []string{"-c:v", "libx264", "-preset", "veryfast", "-threads", "1", "-x264-params", "keyint=10:" + params}
}

func TestH264FromFFmpeg(t *testing.T) {
	t.Parallel()
	for name, params := range map[string]string{
		"B pyramid":     "bframes=3:b-adapt=0:slices=2:aud=1",
		"open GOP":      "bframes=2:b-adapt=0:open-gop=1",
		"interlaced":    "interlaced=1",
		"intra refresh": "intra-refresh=1:bframes=0",
		"filler":        "bitrate=2000:vbv-maxrate=2000:vbv-bufsize=100:nal-hrd=cbr",
	} {
		t.Run(name, func(t *testing.T) { nalH264.fromFFmpeg(t, "packetization-mode=1", h264Encoding(params)) })
	}
	t.Run("mode 0", func(t *testing.T) {
		nalH264.fromFFmpeg(t, "", h264Encoding("slice-max-size=1000:cabac=0"), "-rtpflags", "h264_mode0")
	})
	t.Run("recognised", func(t *testing.T) { nalH264.fromFFmpeg(t, "-", h264Encoding("")) })
}

func TestH264FromGStreamer(t *testing.T) {
	t.Parallel()
	for alignment, payloader := range map[string]string{"au": "aggregate-mode=max-stap", "nal": "config-interval=-1 mtu=400"} {
		t.Run(alignment, func(t *testing.T) { nalH264.fromGStreamer(t, h264Encoding("slices=3"), alignment, payloader) })
	}
}

func TestH264Interleaved(t *testing.T) {
	nalH264.interleaved(t, clip.H264(), func(interleaving sender.Interleaving) ([]sender.Payload, string) {
		return sender.H264(clip.H264(), sender.H264Options{Mode: 2, Interleaving: interleaving})
	})
}
