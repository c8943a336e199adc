package test

import (
	"bytes"
	"fmt"
	"math"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rxd/rxd/internal/observe/stats"
	"github.com/rxd/rxd/internal/sim/capturetest"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/internal/sim/testenv"
)

// Sources of a second or so, for ffmpeg and for GStreamer.
const (
	formatsVideo    = "-f lavfi -i testsrc2=size=176x144:rate=25 -frames:v 25 -threads 1 "
	formatsAudio    = "-f lavfi -i aevalsrc=sin(2*PI*(330+110*t)*t)/4|sin(2*PI*660*t)/4:s=48000:d=1 "
	formatsGstVideo = "videotestsrc num-buffers=25 horizontal-speed=3 ! video/x-raw,format=I420,width=176,height=144,framerate=25/1 ! "
	formatsGstAudio = "audiotestsrc num-buffers=50 samplesperbuffer=960 ! audio/x-raw,rate=48000 ! audioconvert ! audioresample ! "
)

// A formatsCase is one stream from a real sender. With ffmpeg, encode and send
// are its options; with GStreamer they are parts of a pipeline, and mux too.
type formatsCase struct {
	name              string
	encode, mux, send string
	// media is the SDP section, with %d for the port.
	media string
	// original and received are the extensions of the two files.
	original, received string
}

func formatsDynamic(kind, rtpmap string) string {
	return "m=" + kind + " %d RTP/AVP 96\na=rtpmap:96 " + rtpmap + "\n"
}

// formatsEncode returns the path of a file that ffmpeg makes.
func formatsEncode(t *testing.T, options, extension string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "original"+extension)
	ffmpeg(t, append(strings.Fields(options), path)...)
	return path
}

func (c formatsCase) fromFFmpeg(t *testing.T, port int) (original string) {
	original = formatsEncode(t, c.encode, c.original)
	ffmpeg(t, slices.Concat([]string{"-readrate", "4", "-i", original, "-c", "copy"}, strings.Fields(c.send), []string{"rtp://" + loopback(port)})...)
	return original
}

func (c formatsCase) fromGStreamer(t *testing.T, port int) (original string) {
	original = filepath.Join(t.TempDir(), "original"+c.original)
	gstreamer(t, fmt.Sprintf("%s ! tee name=t ! queue ! %s ! filesink location=%s async=false t. ! queue ! %s ! udpsink host=127.0.0.1 port=%d",
		c.encode, c.mux, filepath.ToSlash(original), c.send, port))
	return original
}

func formatsDecode(t *testing.T, path string) []string {
	t.Helper()
	switch filepath.Ext(path) {
	case ".opus": // files differ in how much they trim from each end
		return decodedFrames(t, path, "-flags2", "+skip_manual")
	case ".h263": // ffmpeg does not recognize every H.263 stream
		return decodedFrames(t, path, "-f", "h263")
	default:
		return decodedFrames(t, path)
	}
}

// formatsCompare has each case sent to rxd, and compares the two files decoded.
func formatsCompare(t *testing.T, send func(formatsCase, *testing.T, int) string, cases []formatsCase) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			testenv.Need(t, "ffmpeg")
			port, received := freePort(t), filepath.Join(t.TempDir(), "received"+c.received)
			rxd := startRXD(t, "recv", "--sdp", writeSDP(t, fmt.Sprintf(c.media, port)), "-o", received)
			original := send(c, t, port)
			if track := rxd.stop().Tracks[0]; track.FramesDamaged+track.PacketsMalformed > 0 {
				t.Errorf("counters: %+v", track)
			}
			got, want := formatsDecode(t, received), formatsDecode(t, original)
			if c.received == ".ts" { // neither sender sends its last, unfilled packet
				const tail = 3
				got, want = got[:min(len(got), len(want)-tail)], want[:len(want)-tail]
			}
			requireSameFrames(t, got, want)
		})
	}
}

func TestFormatsFromFFmpeg(t *testing.T) {
	t.Parallel()
	const dynamic = "-f rtp -payload_type 96"
	vp8, opus := formatsDynamic("video", "VP8/90000"), formatsDynamic("audio", "opus/48000/2")
	formatsCompare(t, formatsCase.fromFFmpeg, []formatsCase{
		{name: "VP8", encode: formatsVideo + "-c:v libvpx -g 10", send: dynamic, media: vp8, original: ".ivf", received: ".ivf"},
		{name: "Opus stereo", encode: formatsAudio + "-c:a libopus", send: dynamic, media: opus, original: ".opus", received: ".opus"},
		{
			name: "Opus mono speech", encode: formatsAudio + "-ac 1 -c:a libopus -application voip -b:a 12k -frame_duration 60",
			send: dynamic, media: opus, original: ".opus", received: ".opus",
		},
		{name: "PCMU", encode: formatsAudio + "-ac 1 -ar 8000 -c:a pcm_mulaw", send: "-f rtp", media: "m=audio %d RTP/AVP 0\n", original: ".wav", received: ".wav"},
		{name: "PCMA", encode: formatsAudio + "-ac 1 -ar 8000 -c:a pcm_alaw", send: "-f rtp", media: "m=audio %d RTP/AVP 8\n", original: ".wav", received: ".wav"},
		{name: "MPEG-TS", encode: formatsVideo + "-c:v mpeg2video -q:v 3", send: "-f rtp_mpegts", media: "m=video %d RTP/AVP 33\n", original: ".ts", received: ".ts"},
	})
}

func TestFormatsFromGStreamer(t *testing.T) {
	t.Parallel()
	vp8, opus := formatsDynamic("video", "VP8/90000"), formatsDynamic("audio", "opus/48000/2")
	const telephone = formatsGstAudio + "audio/x-raw,rate=8000,channels=1 ! "
	formatsCompare(t, formatsCase.fromGStreamer, []formatsCase{
		{
			name: "VP8", encode: formatsGstVideo + "vp8enc deadline=1", mux: "matroskamux",
			send: "rtpvp8pay mtu=300 picture-id-mode=15-bit", media: vp8, original: ".mkv", received: ".ivf",
		},
		{
			name: "VP8 in nine partitions", encode: formatsGstVideo + "vp8enc deadline=1 token-partitions=8", mux: "matroskamux",
			send: "rtpvp8pay mtu=30", media: vp8, original: ".mkv", received: ".mkv",
		},
		{
			name: "Opus", encode: formatsGstAudio + "audio/x-raw,channels=2 ! opusenc", mux: "oggmux",
			send: "rtpopuspay", media: opus, original: ".opus", received: ".opus",
		},
		{name: "PCMU", encode: telephone + "mulawenc", mux: "wavenc", send: "rtppcmupay", media: "m=audio %d RTP/AVP 0\n", original: ".wav", received: ".wav"},
		{name: "PCMA", encode: telephone + "alawenc", mux: "wavenc", send: "rtppcmapay", media: "m=audio %d RTP/AVP 8\n", original: ".wav", received: ".wav"},
		{
			name: "MPEG-TS", encode: formatsGstVideo + "avenc_mpeg4 ! mpeg4videoparse ! mpegtsmux", mux: "identity",
			send: "rtpmp2tpay", media: "m=video %d RTP/AVP 33\n", original: ".ts", received: ".ts",
		},
	})
}

// formatsExtract runs the datagrams through `rxd extract`, less those whose
// index is in drop, and returns the output's path and the counters.
func formatsExtract(t *testing.T, media string, datagrams []sender.Datagram, drop []int, extension string, flags ...string) (string, stats.Track) {
	t.Helper()
	var kept []sender.Datagram
	for i, datagram := range datagrams {
		if !slices.Contains(drop, i) {
			kept = append(kept, datagram)
		}
	}
	capture := capturetest.File(t, capturetest.Pcap(capturetest.Flow(loopback(6000), loopback(5004), kept)))
	output, counters := filepath.Join(t.TempDir(), "out"+extension), filepath.Join(t.TempDir(), "stats.json")
	args := []string{"extract", capture, "--sdp", writeSDP(t, fmt.Sprintf(media, 5004)), "-o", output, "--stats", counters}
	if status, _, stderr := runRXD(t, append(args, flags...)...); status != 0 {
		t.Fatalf("exit status %d: %s", status, stderr)
	}
	return output, readStats(t, counters).Tracks[0]
}

// formatsStrictDecode returns the raw samples or pixels of a file, and what
// ffmpeg complained of.
func formatsStrictDecode(t *testing.T, path, options string) (raw []byte, complaints string) {
	t.Helper()
	testenv.Need(t, "ffmpeg")
	args := slices.Concat([]string{"-nostdin", "-v", "error", "-threads", "1", "-i", path}, strings.Fields(options), []string{"-"})
	p := start(t, exec.Command("ffmpeg", args...))
	p.wait()
	return []byte(p.stdout.String()), p.stderr.String()
}

// formatsCall sends 100 packets of 20 ms as a telephone does. Numbers 20 to 39
// give way to one packet of comfort noise and 50 to 59 to a key press. The
// result's packets 60 to 64 are numbers 79 to 83.
func formatsCall(payloads []sender.Payload, payloadType uint8) (datagrams []sender.Datagram) {
	const comfortNoise, telephoneEvent = 13, 101
	source := sender.Source{SSRC: 1, Sequence: 65500, TimestampBase: math.MaxUint32 - 5000}
	for i, payload := range payloads {
		source.PayloadType = payloadType
		switch {
		case i == 20:
			source.PayloadType, payload.Data = comfortNoise, []byte{40}
		case i > 20 && i < 40:
			continue
		case i >= 50 && i < 60:
			source.PayloadType, payload.Data, payload.Timestamp = telephoneEvent, []byte{5, 10, 0, 160}, payloads[50].Timestamp
		}
		datagrams = append(datagrams, source.Packet(payload))
	}
	return datagrams
}

var formatsCallLoss = []int{60, 61, 62, 63, 64}

func formatsIsGap(packet int) bool {
	return packet >= 20 && packet < 40 || packet >= 50 && packet < 60 || packet >= 79 && packet < 84
}

func TestG711KeepsItsLength(t *testing.T) {
	t.Parallel()
	for payloadType, silence := range map[uint8]byte{0: 0xFF, 8: 0xD5} {
		payloads := sender.Bare(bytes.Repeat([]byte{1, 2, 3, 4}, 4000), 160, 160, 8000)
		media := fmt.Sprintf("m=audio %%d RTP/AVP %d 13 101\na=rtpmap:101 telephone-event/8000\n", payloadType)
		output, track := formatsExtract(t, media, formatsCall(payloads, payloadType), formatsCallLoss, ".wav")

		var want []byte
		for i, payload := range payloads {
			if formatsIsGap(i) {
				payload.Data = bytes.Repeat([]byte{silence}, 160)
			}
			want = append(want, payload.Data...)
		}
		if _, got, _ := bytes.Cut(readFile(t, output), []byte("data\x80\x3E\x00\x00")); !bytes.Equal(got, want) || track.PacketsLost != 5 {
			t.Errorf("payload type %d: %d samples, %d packets lost", payloadType, len(got), track.PacketsLost)
		}
	}
}

func TestOpusKeepsItsLength(t *testing.T) {
	t.Parallel()
	const packetSize, packetSamples = 160, 960 // 64 kbit/s in 20 ms
	for _, channels := range []int{1, 2} {
		packets := formatsEncode(t, fmt.Sprintf("-f lavfi -i sine=r=48000:d=2 -ac %d -c:a libopus -vbr off -b:a 64k -map 0 -f data", channels), ".raw")
		payloads := sender.Bare(readFile(t, packets), packetSize, packetSamples, 48000)[:100]
		media := "m=audio %d RTP/AVP 96 13 101\na=rtpmap:96 opus/48000/2\na=rtpmap:101 telephone-event/48000\n"
		output, _ := formatsExtract(t, media, formatsCall(payloads, 96), formatsCallLoss, ".opus")

		samples, complaints := formatsStrictDecode(t, output, "-f s8")
		length := time.Duration(len(samples)/channels) * time.Second / 48000
		if length != 2*time.Second || complaints != "" {
			t.Fatalf("%d channels: %v decoded; ffmpeg said %q", channels, length, complaints)
		}
		for i := 1; i < 100; i++ {
			part := samples[i*packetSamples*channels:][:packetSamples*channels]
			loud := slices.ContainsFunc(part, func(sample byte) bool { return int8(sample) > 1 })
			if formatsIsGap(i) == formatsIsGap(i-1) && loud == formatsIsGap(i) {
				t.Errorf("%d channels: packet %d has sound: %v", channels, i, loud)
			}
		}
	}
}
