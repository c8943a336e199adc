package test

import (
	"bytes"
	"fmt"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/bluenviron/gortsplib/v5/pkg/format/rtpav1"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/av1"

	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/internal/sim/testenv"
)

// A codecsCase is one stream from a real sender, recorded to each of outputs at once.
type codecsCase struct {
	formatsCase
	outputs string
	// limit leaves the end out of the comparison, for a sender that keeps its last packet back.
	limit string
}

// codecsRequireEqual has one ffmpeg decode all the files, without a complaint,
// to the same pixels or samples as the first.
func codecsRequireEqual(t *testing.T, limit string, paths ...string) {
	t.Helper()
	args, maps := []string{"-nostdin", "-v", "error"}, []string{}
	for i, path := range paths {
		args, maps = append(args, "-flags2", "+skip_manual", "-threads", "1", "-i", path), append(maps, "-map", fmt.Sprint(i))
	}
	p := start(t, exec.Command("ffmpeg", slices.Concat(args, maps, strings.Fields(limit+" -fps_mode passthrough -c:a pcm_s32le -f streamhash -hash md5 -"))...))
	p.wait()
	const ofNothing = "d41d8cd98f00b204e9800998ecf8427e"
	lines := strings.Fields(p.stdout.String())
	if len(lines) != len(paths) || p.stderr.String() != "" || strings.HasSuffix(lines[0], ofNothing) {
		t.Fatalf("ffmpeg printed %q", lines)
	}
	_, want, _ := strings.Cut(lines[0], "=")
	for i, line := range lines {
		if !strings.HasSuffix(line, want) {
			t.Errorf("%s decodes differently", filepath.Base(paths[i]))
		}
	}
}

// codecsOutputs returns a path for each extension, and the flags that name them.
func codecsOutputs(t *testing.T, extensions string) (paths, flags []string) {
	dir := t.TempDir()
	for extension := range strings.FieldsSeq(extensions) {
		path := filepath.Join(dir, "received."+extension)
		paths, flags = append(paths, path), append(flags, "-o", path)
	}
	return paths, flags
}

func codecsCompare(t *testing.T, send func(formatsCase, *testing.T, int) string, cases []codecsCase) {
	testenv.Slow(t)
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			testenv.Need(t, "ffmpeg")
			port := freePort(t)
			paths, flags := codecsOutputs(t, c.outputs)
			rxd := startRXD(t, append([]string{"recv", "--sdp", writeSDP(t, fmt.Sprintf(c.media, port))}, flags...)...)
			original := send(c.formatsCase, t, port)
			if track := rxd.stop().Tracks[0]; track.FramesDamaged+track.PacketsMalformed > 0 {
				t.Errorf("counters: %+v", track)
			}
			codecsRequireEqual(t, c.limit, append([]string{original}, paths...)...)
		})
	}
}

func codecsStatic(kind string, payloadType int) string {
	return fmt.Sprintf("m=%s %%d RTP/AVP %d\n", kind, payloadType)
}

func TestCodecsFromFFmpeg(t *testing.T) {
	t.Parallel()
	const static, dynamic, telephone = "-f rtp", "-f rtp -payload_type 96 -strict experimental", formatsAudio + "-ac 1 -ar 8000 "
	const firstFrames = "-af atrim=end_sample=18000"
	sent := func(name, encode, original, send, media, outputs, limit string) codecsCase {
		return codecsCase{formatsCase{name: name, encode: encode, original: original, send: send, media: media}, outputs, limit}
	}
	codecsCompare(t, formatsCase.fromFFmpeg, []codecsCase{
		sent("VP9", formatsVideo+"-c:v libvpx-vp9 -g 10 -cpu-used 8 -pix_fmt yuv444p10", ".ivf", dynamic, formatsDynamic("video", "VP9/90000"), "ivf mkv mp4", ""),
		sent("JPEG", formatsVideo+"-c:v mjpeg -huffman default -pix_fmt yuvj420p", ".mkv", static, codecsStatic("video", 26), "mjpeg mkv mp4", ""),
		sent("G.722", formatsAudio+"-ac 1 -ar 16000 -c:a g722", ".g722", static, codecsStatic("audio", 9), "wav g722 mkv", ""),
		sent("G.726", telephone+"-c:a g726le -b:a 32k", ".au", dynamic, formatsDynamic("audio", "G726-32/8000"), "wav mkv", ""),
		sent("G.726 of AAL2", telephone+"-c:a g726 -b:a 24k", ".wav", dynamic, formatsDynamic("audio", "AAL2-G726-24/8000"), "wav mkv", ""),
		sent("L16", formatsAudio+"-ar 44100 -c:a pcm_s16be", ".nut", static, codecsStatic("audio", 10), "wav mkv mp4", ""),
		sent("L24", formatsAudio+"-ar 96000 -t 0.2 -c:a pcm_s24be", ".nut", dynamic, formatsDynamic("audio", "L24/96000/2"), "wav mkv mp4", ""),
		sent("MP2", formatsAudio+"-c:a mp2 -b:a 384k", ".nut", static+" -pkt_size 500", codecsStatic("audio", 14), "mp2 mkv ts", ""), // from MP4, ffmpeg decodes it with other rounding
		sent("MP3", formatsAudio+"-ar 22050 -c:a libmp3lame -b:a 128k", ".nut", static, codecsStatic("audio", 14), "mp3 mkv mp4 ts", firstFrames),
	})
}

func TestCodecsFromGStreamer(t *testing.T) {
	t.Parallel()
	const narrow, wide = formatsGstAudio + "audio/x-raw,rate=8000,channels=1 ! ", formatsGstAudio + "audio/x-raw,rate=16000,channels=1 ! "
	const aligned, surround = "a=fmtp:96 octet-align=1\n", "a=fmtp:96 channel_mapping=0,4,1,2,3,5;num_streams=4;coupled_streams=2\n"
	sent := func(name, encode, mux, original, send, media, outputs string) codecsCase {
		return codecsCase{formatsCase: formatsCase{name: name, encode: encode, mux: mux, original: original, send: send, media: media}, outputs: outputs}
	}
	codecsCompare(t, formatsCase.fromGStreamer, []codecsCase{
		sent("VP9", formatsGstVideo+"vp9enc deadline=1 lag-in-frames=0", "matroskamux", ".mkv", "rtpvp9pay mtu=300 picture-id-mode=15-bit", formatsDynamic("video", "VP9/90000"), "ivf webm"),
		sent("JPEG", formatsGstVideo+"videoconvert ! video/x-raw,format=Y42B ! jpegenc quality=30", "matroskamux", ".mkv", "rtpjpegpay", codecsStatic("video", 26), "mjpeg"),
		sent("JPEG of over 2040 pixels", "videotestsrc num-buffers=12 ! video/x-raw,format=I420,width=2560,height=16 ! jpegenc", "matroskamux", ".mkv",
			"rtpjpegpay", codecsStatic("video", 26)+"a=x-dimensions:2560,16\n", "mkv"),
		sent("G.726", narrow+"avenc_g726 bitrate=32000", "matroskamux", ".mkv", "rtpg726pay force-aal2=false", formatsDynamic("audio", "G726-32/8000"), "wav"),
		sent("L16", formatsGstAudio+"audio/x-raw,format=S16BE,rate=44100,channels=1", "matroskamux", ".mkv", "rtpL16pay", formatsDynamic("audio", "L16/44100"), "wav"),
		sent("G.722", wide+"avenc_g722", "identity", ".g722", "rtpg722pay", codecsStatic("audio", 9), "wav"),
		sent("AMR", narrow+"amrnbenc band-mode=7", "avmux_amr", ".amr", "rtpamrpay", formatsDynamic("audio", "AMR/8000")+aligned, "amr mkv mp4"),
		sent("AMR-WB", wide+"voamrwbenc band-mode=2", "qtmux", ".mov", "rtpamrpay", formatsDynamic("audio", "AMR-WB/16000")+aligned, "awb mkv mp4"),
		sent("L24", formatsGstAudio+"audio/x-raw,format=S24BE,channels=1", "matroskamux", ".mkv", "rtpL24pay", formatsDynamic("audio", "L24/48000"), "wav"),
		sent("MP3", formatsGstAudio+"lamemp3enc ! mpegaudioparse", "identity", ".mp3", "rtpmpapay", codecsStatic("audio", 14), "mp3"),
		sent("Opus 5.1", formatsGstAudio+"audio/x-raw,channels=6,channel-mask=(bitmask)0x3f ! opusenc", "oggmux", ".opus",
			"rtpopuspay", formatsDynamic("audio", "multiopus/48000/6")+surround, "opus mkv mp4 ts"),
	})
}

// Neither ffmpeg nor GStreamer sends AV1 in the versions that CI has.
func TestAV1FromGortsplib(t *testing.T) {
	t.Parallel()
	testenv.Slow(t)
	const delimiter = "\x12\x00"
	original := formatsEncode(t, formatsVideo+"-s 64x48 -c:v libaom-av1 -cpu-used 8 -g 16 -aom-params timing-info=model", ".obu")
	var obus av1.Bitstream
	encoder := rtpav1.Encoder{PayloadMaxSize: 200}
	if err := obus.Unmarshal(readFile(t, original)); err != nil || encoder.Init() != nil {
		t.Fatal(err)
	}
	var units [][][]byte
	for _, obu := range obus {
		if len(obu) == 1 && obu[0]>>3 == delimiter[0]>>3 {
			units = append(units, nil)
		} else {
			units[len(units)-1] = append(units[len(units)-1], obu)
		}
	}
	source := sender.Source{SSRC: 1, PayloadType: 96}
	var datagrams []sender.Datagram
	for i, frame := range sender.Bare(make([]byte, len(units)), 1, 3600, 90000) {
		packets, err := encoder.Encode(units[i])
		if err != nil {
			t.Fatal(err)
		}
		for _, packet := range packets {
			frame.Data, frame.Marker = packet.Payload, packet.Marker
			datagrams = append(datagrams, source.Packet(frame))
		}
	}
	paths, flags := codecsOutputs(t, "ivf webm mp4")
	bare, _ := formatsExtract(t, formatsDynamic("video", "AV1/90000"), datagrams, nil, ".obu", flags...)
	if !bytes.Equal(readFile(t, bare), readFile(t, original)) {
		t.Error("the OBUs differ from those that were sent")
	}
	codecsRequireEqual(t, "", append([]string{original}, paths...)...)
}
