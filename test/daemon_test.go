//go:build unix

package test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil/promlint"

	"github.com/rxd/rxd/internal/observe/stats"
	"github.com/rxd/rxd/internal/sim/testenv"
)

// streamYAML returns a stream that records H.264 to a file beside the config.
func streamYAML(name string, port int, file string) string {
	return fmt.Sprintf("  - {name: %q, listen: %q, codec: h264, latency: 1s, outputs: [{path: %q}]}\n", name, loopback(port), file)
}

func writeConfig(t *testing.T, dir string, streams ...string) string {
	return writeFile(t, filepath.Join(dir, "config.yaml"), "http: 127.0.0.1:0\nstreams:\n"+strings.Join(streams, ""))
}

// url returns the address of a path on the process's status server.
func (p *process) url(path string) string {
	return regexp.MustCompile(`http://127\.0\.0\.1:\d+`).FindString(p.stderr.String()) + path
}

func (p *process) get(path string) (status int, body string) {
	p.t.Helper()
	response, err := http.Get(p.url(path))
	if err != nil {
		p.t.Fatal(err)
	}
	defer response.Body.Close()
	data, err := io.ReadAll(response.Body)
	if err != nil {
		p.t.Fatal(err)
	}
	return response.StatusCode, string(data)
}

func (p *process) liveStats() (report stats.Report) {
	p.t.Helper()
	_, body := p.get("/stats")
	if err := json.Unmarshal([]byte(body), &report); err != nil {
		p.t.Fatal(err)
	}
	return report
}

// reload sends SIGHUP, and waits until the log has one more of the outcome.
func (p *process) reload(outcome string) {
	p.t.Helper()
	before := strings.Count(p.stderr.String(), outcome)
	p.signal(syscall.SIGHUP)
	eventually(p.t, outcome, func() bool { return strings.Count(p.stderr.String(), outcome) > before })
}

func TestReloadInMidStream(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	dir, steadyPort, movedPort, gonePort := t.TempDir(), freePort(t), freePort(t), freePort(t)
	steady := streamYAML("steady", steadyPort, "steady.h264")
	rxd := startRXD(t, "run", "--config",
		writeConfig(t, dir, steady, streamYAML("moved", movedPort, "before.h264"), streamYAML("gone", gonePort, "gone.h264")))
	datagrams, want := builtInClip()
	var playing sync.WaitGroup
	playing.Go(func() { play(t, movedPort, datagrams) })
	play(t, gonePort, datagrams)
	playing.Wait()

	playing.Go(func() { play(t, steadyPort, datagrams) })
	eventually(t, "the steady stream runs", func() bool { return rxd.liveStats().Tracks[0].PacketsReceived > 0 })
	writeConfig(t, dir, steady, "  - {name: broken, lisen: x}\n")
	rxd.reload("reload refused")
	rxd.waitForLog("config.yaml:4")
	if streams := len(rxd.liveStats().Streams); streams != 3 {
		t.Fatalf("%d streams run after a refused reload", streams)
	}
	writeConfig(t, dir, streamYAML("new", gonePort, "new.h264"), steady, streamYAML("moved", movedPort, "after.h264"))
	for range 5 {
		rxd.reload("reloaded")
	}
	requireFileIs(t, filepath.Join(dir, "gone.h264"), want)
	requireFileIs(t, filepath.Join(dir, "before.h264"), want)

	playing.Go(func() { play(t, movedPort, datagrams) })
	play(t, gonePort, datagrams)
	playing.Wait()
	rxd.stop()
	for _, file := range []string{"steady.h264", "after.h264", "new.h264"} {
		requireFileIs(t, filepath.Join(dir, file), want)
	}
}

func TestReloadOverwritesNothingEvenWithForce(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	dir, ports := t.TempDir(), []int{freePort(t), freePort(t)}
	writeFile(t, filepath.Join(dir, "a.h264"), "an earlier recording")
	rxd := startRXD(t, "run", "--force", "--config", writeConfig(t, dir, streamYAML("a", ports[0], "a.h264")))
	datagrams, want := builtInClip()
	play(t, ports[0], datagrams)
	writeConfig(t, dir, streamYAML("a", ports[1], "a.h264"))
	rxd.reload("reloaded")
	play(t, ports[1], datagrams)
	rxd.stop()
	requireFileIs(t, filepath.Join(dir, "a.h264"), want)
	requireFileIs(t, filepath.Join(dir, "a_0001.h264"), want)
}

func TestReloadReadsSDPFilesAgain(t *testing.T) {
	t.Parallel()
	sdp, port := writeSDP(t, mediaSection("video", freePort(t), "H264/90000", "")), freePort(t)
	rxd := startRXD(t, "run", "--config", writeConfig(t, filepath.Dir(sdp), "  - {name: a, sdp: stream.sdp}\n"))
	writeFile(t, sdp, "c=IN IP4 127.0.0.1\n"+mediaSection("video", port, "VP8/90000", ""))
	rxd.reload("reloaded")
	if track := rxd.liveStats().Tracks[0]; track.Codec != "vp8" || track.Listen != loopback(port) {
		t.Errorf("%+v", track)
	}
}

func TestFailedStreamIsRetriedWhileTheRestGoOn(t *testing.T) {
	t.Parallel()
	testenv.Slow(t)
	dir, port, takenPort := t.TempDir(), freePort(t), freePort(t)
	squatter, unlucky := listenAsPeer(t, takenPort, nil), streamYAML("unlucky", takenPort, "unlucky.h264")
	if status, _, stderr := runRXD(t, "run", "--config", writeConfig(t, dir, unlucky)); status != 1 || !strings.Contains(stderr, fmt.Sprint(takenPort)) {
		t.Errorf("with no stream able to start, exit status %d:\n%s", status, stderr)
	}

	earlier := writeFile(t, filepath.Join(dir, "unlucky.h264"), "an earlier recording")
	rxd := startRXD(t, "run", "--config", writeConfig(t, dir, streamYAML("lucky", port, "lucky.h264"), unlucky))
	if status, body := rxd.get("/readyz"); status != http.StatusServiceUnavailable || !strings.Contains(body, "unlucky") {
		t.Errorf("/readyz: %d %s", status, body)
	}
	if status, _ := rxd.get("/healthz"); status != http.StatusOK {
		t.Errorf("/healthz: %d", status)
	}
	datagrams, want := builtInClip()
	play(t, port, datagrams)
	squatter.conn.Close()
	eventually(t, "it is ready", func() bool { status, _ := rxd.get("/readyz"); return status == http.StatusOK })
	play(t, takenPort, datagrams)
	rxd.stop()
	requireFileIs(t, filepath.Join(dir, "lucky.h264"), want)
	requireFileIs(t, filepath.Join(dir, "unlucky_0001.h264"), want)
	requireFileIs(t, earlier, []byte("an earlier recording"))
}

func TestHundredsOfStreams(t *testing.T) {
	t.Parallel()
	testenv.Slow(t)
	dir, ports, streams := t.TempDir(), make([]int, 200), []string{}
	for i := range ports {
		ports[i] = freePort(t)
		streams = append(streams, streamYAML(fmt.Sprint("s", i), ports[i], "{name}.h264"))
	}
	rxd := startRXD(t, "run", "--config", writeConfig(t, dir, streams...))
	datagrams, want := builtInClip()
	camera := listenAsPeer(t, 0, nil)
	for _, port := range ports {
		for _, datagram := range datagrams {
			camera.send(port, datagram.Data)
		}
	}
	rxd.stop()
	for i := range ports {
		requireFileIs(t, filepath.Join(dir, fmt.Sprintf("s%d.h264", i)), want)
	}
}

func TestMetricsPassTheLinterAndAgreeWithTheLoss(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	port := freePort(t)
	rxd := startRXD(t, "run", "--config", writeConfig(t, t.TempDir(), streamYAML(`front "door"`, port, "door.h264")))
	datagrams, _ := builtInClip()
	datagrams = slices.Delete(slices.Delete(datagrams, 90, 94), 40, 43)
	play(t, port, slices.Insert(datagrams, 20, datagrams[18]))
	eventually(t, "the gaps are given up", func() bool { return rxd.liveStats().Tracks[0].PacketsLost >= 7 })

	_, metrics := rxd.get("/metrics")
	if problems, err := promlint.New(strings.NewReader(metrics)).Lint(); err != nil || len(problems) > 0 {
		t.Errorf("the linter says %v, %v", problems, err)
	}
	const labels = `{stream="front \"door\"",track="0"} `
	for _, want := range []string{
		"rxd_packets_lost_total" + labels + "7\n",
		"rxd_packets_duplicate_total" + labels + "1\n",
		"rxd_packets_received_total" + labels + fmt.Sprintln(len(datagrams)+1),
		"rxd_latency_seconds" + labels + "1\n",
		"rxd_last_packet_age_seconds" + labels,
		`state="failed",stream="front \"door\""} 0`,
	} {
		if !strings.Contains(metrics, want) {
			t.Errorf("the metrics lack %s", want)
		}
	}
}

func TestSystemdIsNotified(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	socket, err := net.ListenPacket("unixgram", filepath.Join(dir, "notify"))
	if err != nil {
		t.Fatal(err)
	}
	defer socket.Close()
	expect := func(state string) {
		t.Helper()
		message := make([]byte, 256)
		_ = socket.SetReadDeadline(time.Now().Add(waitLimit)) // the read reports a closed socket
		if _, _, err := socket.ReadFrom(message); err != nil || !bytes.HasPrefix(message, []byte(state)) {
			t.Fatalf("got %q, %v; want %s", bytes.TrimRight(message, "\x00"), err, state)
		}
	}
	cmd := exec.Command(rxdPath, "run", "--config", writeConfig(t, dir, streamYAML("a", freePort(t), "a.h264")))
	cmd.Env = append(os.Environ(), "NOTIFY_SOCKET="+socket.LocalAddr().String())
	rxd := start(t, cmd)
	expect("READY=1")
	rxd.signal(syscall.SIGHUP)
	expect("RELOADING=1")
	expect("READY=1")
	rxd.signal(syscall.SIGTERM)
	expect("STOPPING=1")
	if status := rxd.wait(); status != 0 {
		t.Errorf("exit status %d", status)
	}
}
