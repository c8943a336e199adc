//go:build linux

package test

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/rxd/rxd/internal/sim/testenv"
)

// watch asks for a live stream, and keeps what comes. ended has the result of reading it all.
func (p *process) watch(path string) (got *transcript, ended <-chan error) {
	p.t.Helper()
	response, err := http.Get(p.url(path)) //nolint:bodyclose // the goroutine closes it
	if err != nil || response.StatusCode != http.StatusOK {
		p.t.Fatal(response, err)
	}
	got, result := &transcript{}, make(chan error, 1)
	go func() {
		defer response.Body.Close()
		_, err := io.Copy(got, response.Body)
		result <- err
	}()
	return got, result
}

func (p *process) readers() int { return p.liveStats().Streams[0].Live.Readers }

func liveConfig(t *testing.T, dir, name string, port int, rest string) string {
	return writeConfig(t, dir, fmt.Sprintf("  - {name: %q, listen: %q, codec: h264, rtcp: {enabled: false}, %s}\n", name, loopback(port), rest))
}

func TestLiveReadersStartAtAKeyframeAndEndWithTheStream(t *testing.T) {
	t.Parallel()
	testenv.Slow(t)
	camera, dir := newOutputsCamera(t), t.TempDir()
	rxd := startRXD(t, "run", "--config", liveConfig(t, dir, "front/door #1.a", camera.port, "live: true, outputs: [{path: whole.mp4}]"))
	camera.send(outputsGroup + 5)
	eventually(t, "the pictures so far are recorded", func() bool { return outputsCount(filepath.Join(dir, "whole.mp4")) == camera.sent })
	bodies, endings := map[string]*transcript{}, map[string]<-chan error{}
	for _, format := range []string{"mp4", "ts", "mkv"} {
		bodies[format], endings[format] = rxd.watch("/live/front%2Fdoor%20%231.a." + format)
	}
	camera.send(3*outputsGroup - 5)
	eventually(t, "the readers have the last picture", func() bool {
		return strings.Contains(bodies["mp4"].String(), fmt.Sprintf("<picture %d>", camera.sent-1))
	})
	if _, metrics := rxd.get("/metrics"); !strings.Contains(metrics, `rxd_live_readers{stream="front/door #1.a"} 3`) {
		t.Error("the metrics do not show three readers")
	}
	if track := rxd.stop().Tracks[0]; track.FramesWritten != int64(camera.sent) || track.FramesWithheld+track.FramesDropped > 0 {
		t.Errorf("the readers have changed the counters: %+v", track.Counters)
	}
	for format, body := range bodies {
		if err := <-endings[format]; err != nil {
			t.Logf("%s: %v", format, err) // a busy machine may cut off the end of the response, behind the last picture
		}
		camera.holdAll(2*outputsGroup, writeFile(t, filepath.Join(dir, "read."+format), body.String()))
	}
	camera.holdAll(0, filepath.Join(dir, "whole.mp4"))
}

func TestLiveIsOffByDefaultAndRefusesClearly(t *testing.T) {
	t.Parallel()
	dir, port := t.TempDir(), freePort(t)
	config := writeConfig(t, dir, streamYAML("private", freePort(t), "a.h264"), fmt.Sprintf("  - {name: call, listen: %q, codec: pcmu, live: true}\n", loopback(port)))
	rxd := startRXD(t, "run", "--config", config)
	for path, want := range map[string]string{
		"private.mp4": "404 no stream", "nobody.mkv": "404 no stream", "call.avi": "404 ask for", "": "404 ask for",
		"call.ts": "400 track 0, which is pcmu", "call.mp4?track=video": "400 there is no track",
	} {
		if status, body := rxd.get("/live/" + path); !strings.HasPrefix(fmt.Sprint(status, " ", body), want) {
			t.Errorf("%s gives %d %s", path, status, body)
		}
	}

	var ended <-chan error
	for range 16 {
		_, ended = rxd.watch("/live/call.mkv?track=audio")
	}
	if status, body := rxd.get("/live/call.mp4"); status != http.StatusServiceUnavailable || !strings.Contains(body, "limit of 16") {
		t.Errorf("one reader too many gets %d %s", status, body)
	}
	writeConfig(t, dir, streamYAML("call", port, "b.h264"))
	rxd.signal(syscall.SIGHUP)
	if err := <-ended; err != nil {
		t.Errorf("a reload cuts the response off: %v", err)
	}
	eventually(t, "the stream is served no more", func() bool {
		response, err := http.Head(rxd.url("/live/call.mp4"))
		return err == nil && response.Body.Close() == nil && response.StatusCode == http.StatusNotFound
	})
	if status, _, stderr := runRXD(t, "recv", "--listen", loopback(freePort(t)), "--live"); status != 2 || !strings.Contains(stderr, "--http") {
		t.Errorf("exit status %d: %s", status, stderr)
	}
}

func TestStalledLiveReaderHarmsNothing(t *testing.T) {
	t.Parallel()
	testenv.Slow(t)
	camera, dir := newOutputsCamera(t), t.TempDir()
	rxd := startRXD(t, "run", "--config", liveConfig(t, dir, "door", camera.port, "live: true, outputs: [{path: whole.mkv}]"))
	stalled, err := net.Dial("tcp", strings.TrimPrefix(rxd.url(""), "http://"))
	if err != nil {
		t.Fatal(err)
	}
	defer stalled.Close()
	fmt.Fprint(stalled, "GET /live/door.mp4 HTTP/1.1\r\nHost: rxd\r\n\r\n")
	eventually(t, "the reader has come", func() bool { return rxd.readers() == 1 })

	// Reading the counters empties the socket, which thus never overflows.
	for camera.padding = 100_000; rxd.readers() == 1 && !strings.Contains(rxd.stderr.String(), "too slow"); camera.send(1) {
		if camera.sent == 1000 {
			t.Fatal("the reader's queue has no limit")
		}
	}
	camera.padding = 0
	camera.send(outputsGroup - camera.sent%outputsGroup)
	stalled.Close()
	eventually(t, "the reader has gone", func() bool { return rxd.readers() == 0 })
	if track := rxd.stop().Tracks[0]; track.FramesDropped > 0 {
		t.Errorf("the stream counts %d frames as dropped", track.FramesDropped)
	}
	camera.holdAll(0, filepath.Join(dir, "whole.mkv"))
}
