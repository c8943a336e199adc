//go:build unix

package test

import (
	"encoding/hex"
	"net"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/bluenviron/gortsplib/v5"
	"github.com/bluenviron/gortsplib/v5/pkg/base"
	"github.com/bluenviron/gortsplib/v5/pkg/description"
	"github.com/bluenviron/gortsplib/v5/pkg/format"
	"github.com/bluenviron/gortsplib/v5/pkg/liberrors"
	"github.com/bluenviron/mediacommon/v2/pkg/codecs/mpeg4audio"
	"github.com/pion/rtp"

	"github.com/rxd/rxd/internal/clock"
	"github.com/rxd/rxd/internal/sim/camsim"
	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/internal/sim/testenv"
)

// A libraryServer is gortsplib's server, with the H.264 and AAC clips.
type libraryServer struct {
	stream *gortsplib.ServerStream
	// ready is closed once the stream is initialized, which needs a running server.
	ready chan struct{}
}

func (s *libraryServer) admit(conn *gortsplib.ServerConn, request *base.Request) (*base.Response, *gortsplib.ServerStream, error) {
	<-s.ready
	if !conn.VerifyCredentials(request, "admin", cameraPassword) {
		return &base.Response{StatusCode: base.StatusUnauthorized}, nil, liberrors.ErrServerAuth{}
	}
	return &base.Response{StatusCode: base.StatusOK}, s.stream, nil
}

func (s *libraryServer) OnDescribe(ctx *gortsplib.ServerHandlerOnDescribeCtx) (*base.Response, *gortsplib.ServerStream, error) {
	return s.admit(ctx.Conn, ctx.Request)
}

func (s *libraryServer) OnSetup(ctx *gortsplib.ServerHandlerOnSetupCtx) (*base.Response, *gortsplib.ServerStream, error) {
	return s.admit(ctx.Conn, ctx.Request)
}

func (s *libraryServer) OnPlay(ctx *gortsplib.ServerHandlerOnPlayCtx) (*base.Response, error) {
	response, _, err := s.admit(ctx.Conn, ctx.Request)
	return response, err
}

func startLibraryServer(t *testing.T, server *gortsplib.Server) *libraryServer {
	t.Helper()
	var config mpeg4audio.AudioSpecificConfig
	s := &libraryServer{ready: make(chan struct{})}
	defer close(s.ready)
	server.Handler, server.RTSPAddress = s, closedAddress(t)
	s.stream = &gortsplib.ServerStream{Server: server, Desc: &description.Session{Medias: []*description.Media{
		{Type: description.MediaTypeVideo, Formats: []format.Format{&format.H264{PayloadTyp: 96, PacketizationMode: 1}}},
		{Type: description.MediaTypeAudio, Formats: []format.Format{
			&format.MPEG4Audio{PayloadTyp: 97, Config: &config, SizeLength: 13, IndexLength: 3, IndexDeltaLength: 3},
		}},
	}}}
	must(t, config.Unmarshal(clip.AACConfig()))
	must(t, server.Start())
	t.Cleanup(server.Close)
	must(t, s.stream.Initialize())
	t.Cleanup(s.stream.Close)
	return s
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// play packetizes the clips with gortsplib, and sends them in real time. The audio
// sets out late, so only the sender reports can put it in step.
func (s *libraryServer) play(t *testing.T, audioDelay time.Duration) {
	t.Helper()
	medias := s.stream.Desc.Medias
	h264, err := medias[0].Formats[0].(*format.H264).CreateEncoder()
	must(t, err)
	aac, err := medias[1].Formats[0].(*format.MPEG4Audio).CreateEncoder()
	must(t, err)
	start := time.Now()
	send := func(track int, unit clip.Unit, at time.Duration, encode func([][]byte) ([]*rtp.Packet, error), parts [][]byte) {
		time.Sleep(time.Until(start.Add(at)))
		packets, err := encode(parts)
		must(t, err)
		for _, packet := range packets {
			packet.Timestamp = uint32(unit.PTS) + 1e6*uint32(track)
			must(t, s.stream.WritePacketRTPWithNTP(medias[track], packet, start.Add(clock.Duration(unit.PTS, medias[track].Formats[0].ClockRate()))))
		}
	}
	for video, audio := clip.H264(), clip.AAC(); len(audio) > 0; {
		if len(video) > 0 && video[0].At <= audio[0].At+audioDelay {
			send(0, video[0], video[0].At, h264.Encode, sender.SplitAnnexB(video[0].Data))
			video = video[1:]
		} else {
			send(1, audio[0], audio[0].At+audioDelay, aac.Encode, [][]byte{audio[0].Data})
			audio = audio[1:]
		}
	}
}

// awaitFrames waits until each track has written so many frames.
func (p *process) awaitFrames(counts ...int) {
	p.t.Helper()
	eventually(p.t, "the frames are written", func() bool {
		for i, track := range p.liveStats().Tracks {
			if track.FramesWritten < int64(counts[i]) {
				return false
			}
		}
		return true
	})
}

// trackFrames is decodedFrames for the video (v) or the audio (a) of a file.
func trackFrames(t *testing.T, path, kind string) []string {
	t.Helper()
	return frameSums(ffmpeg(t, "-i", path, "-map", "0:"+kind, "-fps_mode", "passthrough", "-f", "framemd5", "-"))
}

func TestRecordsFromGortsplib(t *testing.T) {
	testenv.Slow(t)
	testenv.Need(t, "ffmpeg", "ffprobe")
	t.Parallel()
	video, audio := decodedFrames(t, "../internal/sim/clip/clip.h264"), decodedFrames(t, "../internal/sim/clip/clip.aac")
	for _, way := range []string{"udp", "tcp", "tls"} {
		t.Run(way, func(t *testing.T) {
			t.Parallel()
			port := freePort(t)
			server := &gortsplib.Server{UDPRTPAddress: loopback(port), UDPRTCPAddress: loopback(port + 1)}
			scheme, options := "rtsp", []string{"--rtsp-transport", way}
			if way == "tls" {
				config, fingerprint, err := camsim.SelfSigned()
				must(t, err)
				server.TLSConfig, scheme, options = config, "rtsps", []string{"--rtsp-fingerprint", hex.EncodeToString(fingerprint)}
			}
			camera := startLibraryServer(t, server)
			path := filepath.Join(t.TempDir(), "out.mkv")
			url := scheme + "://admin:" + cameraPassword + "@" + server.RTSPAddress + "/live?channel=1"
			rxd := startRXD(t, append([]string{"recv", url, "-o", path, "--http", "127.0.0.1:0"}, options...)...)
			camera.play(t, 300*time.Millisecond)
			rxd.awaitFrames(len(video), len(audio))
			rxd.stop()

			requireSameFrames(t, trackFrames(t, path, "v"), video)
			requireSameFrames(t, trackFrames(t, path, "a"), audio)
			starts := strings.Fields(runTool(t, "ffprobe", "-v", "error", "-show_entries", "stream=start_time", "-of", "csv=p=0", path))
			first, _ := time.ParseDuration(starts[0] + "s")
			second, _ := time.ParseDuration(starts[1] + "s")
			if (first - second).Abs() > syncTolerance {
				t.Errorf("the tracks start at %v", starts)
			}
		})
	}
}

// gstreamerServer serves the file that it is given, and prints its port.
const gstreamerServer = `
import sys, gi
gi.require_version("Gst", "1.0")
gi.require_version("GstRtspServer", "1.0")
from gi.repository import GLib, Gst, GstRtspServer
Gst.init(None)
factory = GstRtspServer.RTSPMediaFactory()
factory.set_launch("( filesrc location=%s ! matroskademux name=d d.video_0 ! queue ! rtph264pay name=pay0 pt=96 "
                   "d.audio_0 ! queue ! rtpmp4gpay name=pay1 pt=97 )" % sys.argv[1])
server = GstRtspServer.RTSPServer(address="127.0.0.1", service="0")
server.get_mount_points().add_factory("/clip", factory)
server.attach(None)
print(server.get_bound_port(), flush=True)
GLib.MainLoop().run()
`

// systemPython is the one that Debian's python3-gi is for.
const systemPython = "/usr/bin/python3"

func TestRecordsFromGStreamersServer(t *testing.T) {
	testenv.Slow(t)
	testenv.Need(t, "ffmpeg", systemPython)
	if start(t, exec.Command(systemPython, "-c", `import gi; gi.require_version("GstRtspServer", "1.0")`)).wait() != 0 {
		testenv.Missing(t, "python3-gi and gir1.2-gst-rtsp-server-1.0 are not installed")
	}
	t.Parallel()
	// The flash and the beep come after the server's first reports, which take up to 3 s.
	source := filepath.Join(t.TempDir(), "clip.mkv")
	ffmpeg(t, "-filter_complex", "testsrc2=s=64x64:r=25:d=6,lutyuv=y=val/4,negate=enable='gte(t,5.6)'",
		"-filter_complex", "aevalsrc='gte(t,5.6)*sin(2*PI*1000*t)/2+sin(2*PI*300*t*t)/50':s=48000:d=6",
		"-c:v", "libx264", "-preset", "ultrafast", "-pix_fmt", "yuv420p", "-g", "10", "-c:a", "aac", source)
	video, audio, offset := trackFrames(t, source, "v"), trackFrames(t, source, "a"), syncError(t, source)
	server := start(t, exec.Command(systemPython, "-c", gstreamerServer, source))
	eventually(t, "the server listens", func() bool { return strings.HasSuffix(server.stdout.String(), "\n") })
	url := "rtsp://" + net.JoinHostPort("127.0.0.1", strings.TrimSpace(server.stdout.String())) + "/clip"

	for _, transport := range []string{"udp", "tcp"} {
		t.Run(transport, func(t *testing.T) {
			t.Parallel()
			path := filepath.Join(t.TempDir(), "out.mkv")
			rxd := startRXD(t, "recv", url, "--rtsp-transport", transport, "-o", path, "--http", "127.0.0.1:0")
			rxd.awaitFrames(len(video), len(audio))
			rxd.stop()
			for kind, want := range map[string][]string{"v": video, "a": audio} {
				got := trackFrames(t, path, kind)
				requireSameFrames(t, got[:min(len(got), len(want))], want) // after its end, the file is played again
			}
			if late := syncError(t, path) - offset; late.Abs() > syncTolerance {
				t.Errorf("the beep is %v late", late)
			}
		})
	}
}
