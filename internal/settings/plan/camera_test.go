package plan

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rxd/rxd/internal/settings/camera"
	"github.com/rxd/rxd/internal/settings/config"
	"github.com/rxd/rxd/internal/settings/sdp"
)

func loadCamera(t *testing.T, folder, stream string) (*Stream, error) {
	t.Helper()
	write(t, folder, "config.yaml", stream)
	settings, err := config.Load(filepath.Join(folder, "config.yaml"))
	if err != nil {
		return nil, err
	}
	streams, err := All(settings)
	if err != nil {
		return nil, err
	}
	return streams[0], nil
}

func TestCameraSettings(t *testing.T) {
	folder := t.TempDir()
	write(t, folder, "password", "secret\n")
	for stream, want := range map[string]string{
		`url: "rtsp://cam/a", outputs: [{path: "{track}.{ext}", track: video}, {path: "{track}.{ext}", track: 1}]`: "",
		`url: "rtsp://cam/a", outputs: [{path: a.mkv, track: video}, {path: a.mkv, track: audio}]`:                 "already writes",
		`url: "rtsp://cam/a", outputs: [{path: "{nonsense}.mkv"}]`:                                                 "nonsense",
		`url: "rtsp://u@cam/a", rtsp: {password_file: password}, outputs: [{path: password}]`:                      "both an input and an output",
		`url: "rtsp://cam/a", rtsp: {password_file: password}`:                                                     "needs a user name",
		`url: "rtsp://cam/a", rtsp: {transport: http}`:                                                             "rtsp.transport",
		`url: "rtsp://cam/a", rtsp: {fingerprint: ` + strings.Repeat("ab", 32) + `}`:                               "only an rtsps:// URL",
		`url: "rtsp://cam/a", listen: ":5004"`:                                                                     "listen: it does not go with",
		`url: "rtsp://cam/a", codec: theora`:                                                                       "not supported",
		`url: "http://cam/a"`:                                                                                      "not an RTSP URL",
		`listen: ":5004", rtsp: {transport: tcp}`:                                                                  "no rtsp:// URL",
		`sdp: "rtsp://cam/a"`: "give it as url",
	} {
		if _, err := loadCamera(t, folder, "streams: [{"+stream+"}]"); (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", stream, err, want)
		}
	}
}

func TestCameraChangesOnlyWithItsSettings(t *testing.T) {
	folder := t.TempDir()
	load := func(password, before, path string) *Stream {
		write(t, folder, "password", password)
		s, err := loadCamera(t, folder, before+`streams: [{url: "rtsp://u@cam/`+path+`", rtsp: {password_file: password}, outputs: [{path: a.mkv}]}]`)
		if err != nil {
			t.Fatal(err)
		}
		return s
	}
	if first := load("one", "", "a"); !first.Equal(load("one", "\n\n", "a")) || first.Equal(load("two", "", "a")) || first.Equal(load("one", "", "b")) {
		t.Error("a camera is to change with its password and its path, and not with its line")
	}
}

func TestCameraIsPlannedForItsDescription(t *testing.T) {
	description, err := sdp.Parse("test", []byte("m=video 0 RTP/SAVP 96\na=rtpmap:96 H264/90000\na=rtcp-fb:96 nack\nm=video 0 RTP/AVP 96\na=rtpmap:96 H265/90000\n"))
	if err != nil {
		t.Fatal(err)
	}
	describe := func(url string, latency config.Latency, transport camera.Transport) (*Stream, error) {
		outputs := []config.Output{{Path: "a.wav", Track: "audio"}, {Path: "a.mkv", Track: "0"}}
		s, err := New(config.Stream{URL: url, Latency: latency, Outputs: outputs}, Receive)
		if err != nil {
			t.Fatal(err)
		}
		return s.Camera.Plan(description, transport)
	}
	s, err := describe("rtsps://cam", config.Latency{}, camera.TCP)
	if err != nil || !slices.Equal(s.Sections(), []int{0}) || len(s.Outputs) != 1 || len(s.Warnings) != 1 || !s.InOrder || s.Tracks[0].RTCP.NACK {
		t.Errorf("got %+v, %v", s, err)
	}
	if s, err := describe("rtsps://cam", config.Latency{Fixed: true, Wait: time.Second}, camera.TCP); err != nil || s.InOrder {
		t.Errorf("with a latency: got %+v, %v", s, err)
	}
	if _, err := describe("rtsp://cam", config.Latency{}, camera.TCP); err == nil {
		t.Error("SRTP without a key is taken outside TLS")
	}
}
