//go:build unix

package test

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	ct "github.com/rxd/rxd/internal/sim/capturetest"
	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/netsim"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/internal/sim/testenv"
)

func captureClip() (stream []byte) {
	for _, unit := range clip.H264() {
		stream = append(stream, unit.Data...)
	}
	return stream
}

func captureVideo() []ct.Packet { return ct.Video("127.0.0.1:6000", "127.0.0.1:5004", 1) }

func TestTsharkCaptureExtractsToTheLiveBytes(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "tshark")
	testenv.NeedRoot(t)
	payloads, fmtp := sender.H264(clip.H264(), sender.H264Options{Mode: 1})
	source := sender.Source{SSRC: 7, PayloadType: 96, Sequence: 65500}
	datagrams := netsim.Model{Jitter: 30 * time.Millisecond, Duplicates: 0.05}.Path(1).CarryAll(source.Packets(payloads))
	folder, port := t.TempDir(), freePort(t)
	sdp, live := writeSDP(t, mediaSection("video", port, "H264/90000", fmtp)), filepath.Join(folder, "live.h264")

	// tshark prints each packet's port. Junk to a spare port shows that it has
	// started, and later that it has all that was sent before.
	path := filepath.Join(folder, "live.pcapng")
	tshark := start(t, exec.Command("tshark", "-i", "lo", "-f", fmt.Sprintf("udp dst portrange %d-%d", port, port+3),
		"-a", "duration:300", "-w", path, "-P", "-l", "-T", "fields", "-e", "udp.dstport"))
	awaitTshark := func(spare int) {
		eventually(t, "tshark captures", func() bool {
			if tshark.hasExited() {
				testenv.Missing(t, "tshark cannot capture on lo: "+tshark.stderr.String())
			}
			play(t, spare, []sender.Datagram{{Data: []byte("ping")}})
			return strings.Contains(tshark.stdout.String(), fmt.Sprintln(spare))
		})
	}
	awaitTshark(port + 2)
	rxd := startRXD(t, "recv", "--sdp", sdp, "--latency", "2s", "-o", live)
	play(t, port, datagrams)
	received := rxd.stop().Tracks[0]
	awaitTshark(port + 3)
	tshark.signal(os.Interrupt)
	tshark.wait()

	for _, flags := range [][]string{{"--sdp", sdp}, nil} {
		statsPath := filepath.Join(t.TempDir(), "stats.json")
		status, stdout, stderr := runRXD(t, append([]string{"extract", path, "-o", "-", "--stats", statsPath}, flags...)...)
		if status != 0 || stdout != string(readFile(t, live)) || stdout != string(captureClip()) {
			t.Fatalf("%v: status %d and %d bytes: %s", flags, status, len(stdout), stderr)
		}
		if got := readStats(t, statsPath).Tracks[0]; got.PacketsReceived != received.PacketsReceived || got.PacketsDuplicate != received.PacketsDuplicate {
			t.Errorf("%v: counted %+v, and live %+v", flags, got, received)
		}
	}
}

func TestProbeCommandsWorkWhenPasted(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "sh")
	call := ct.Pcap(ct.Merge(captureVideo(), ct.Speech("192.0.2.1:4000", "192.0.2.2:4000", 1, 0, 10), ct.Speech("192.0.2.2:4000", "192.0.2.1:4000", 1, 8, 10)))
	for _, name := range []string{"-o", `it's a "call" $(exit).pcap`, "call\x1b[2J\n.pcap"} {
		folder := t.TempDir()
		writeFile(t, filepath.Join(folder, name), string(call))
		inFolder := func(program string, args ...string) string {
			cmd := exec.Command(program, args...)
			cmd.Dir, cmd.Env = folder, append(os.Environ(), "PATH="+filepath.Dir(rxdPath)+":"+os.Getenv("PATH"))
			p := start(t, cmd)
			if status := p.wait(); status != 0 {
				t.Fatalf("%q: exit status %d", name, status)
			}
			return p.stdout.String()
		}
		table := inFolder(rxdPath, "probe", "--", name)
		_, commands, _ := strings.Cut(table, "\n# 1:")
		inFolder("sh", "-ec", "#"+commands)
		waves, _ := filepath.Glob(filepath.Join(folder, "*.wav"))
		if video := readFile(t, filepath.Join(folder, "127.0.0.1_5004_00000001.h264")); !bytes.Equal(video, captureClip()) || len(waves) != 2 || strings.Contains(table, "\x1b") {
			t.Errorf("%q gave %d bytes of video and %v", table, len(video), waves)
		}
	}
}

func TestProbeJSON(t *testing.T) {
	t.Parallel()
	packets := captureVideo()
	packets[20], packets[21] = packets[21], packets[20]
	status, stdout, stderr := runRXD(t, "probe", "--json", ct.File(t, ct.Pcap(append(packets[:30:30], packets[31:]...))))
	var got struct{ Streams []map[string]any }
	if err := json.Unmarshal([]byte(stdout), &got); status != 0 || err != nil || len(got.Streams) != 1 {
		t.Fatalf("status %d, %v: %s%s", status, err, stdout, stderr)
	}
	for key, want := range map[string]any{
		"source": "127.0.0.1:6000", "destination": "127.0.0.1:5004", "ssrc": 1.0, "codec": "h264",
		"packets_received": float64(len(packets) - 1), "packets_lost": 1.0, "packets_reordered": 1.0, "duration_s": 1.88,
	} {
		if got.Streams[0][key] != want {
			t.Errorf("%s is %v, want %v", key, got.Streams[0][key], want)
		}
	}
}

func TestExtractGzippedAndCutOffOnStdin(t *testing.T) {
	t.Parallel()
	var zipped bytes.Buffer
	writer := gzip.NewWriter(&zipped)
	_, _ = writer.Write(ct.Pcap(captureVideo()))
	_ = writer.Flush() // and no end
	cmd := exec.Command(rxdPath, "extract", "-", "-o", "-")
	cmd.Stdin = &zipped
	p := start(t, cmd)
	if status := p.wait(); status != 0 || p.stdout.String() != string(captureClip()) || !strings.Contains(p.stderr.String(), "cut off") {
		t.Errorf("status %d and %d bytes", status, len(p.stdout.String()))
	}
}

func TestExtractFlushesAnOpenPipeOnInterrupt(t *testing.T) {
	t.Parallel()
	// Junk that no pipe can hold shows, once written, that the video has been read.
	junk := ct.Flow("127.0.0.1:9", "127.0.0.1:9", []sender.Datagram{{Data: make([]byte, 60_000)}})
	packets := captureVideo()
	for range 40 {
		packets = append(packets, junk...)
	}
	for _, flags := range [][]string{nil, {"--sdp", writeSDP(t, mediaSection("video", 5004, "H264/90000", ""))}} {
		output := filepath.Join(t.TempDir(), "out.h264")
		cmd := exec.Command(rxdPath, append([]string{"extract", "-", "-o", output}, flags...)...)
		stdin, err := cmd.StdinPipe()
		if err != nil {
			t.Fatal(err)
		}
		p := start(t, cmd)
		if _, err := stdin.Write(ct.Pcap(packets)); err != nil {
			t.Fatal(err)
		}
		p.signal(os.Interrupt)
		if status := p.wait(); status != 0 || !bytes.Equal(readFile(t, output), captureClip()) {
			t.Errorf("%v: status %d and %d bytes", flags, status, len(readFile(t, output)))
		}
	}
}

func TestExtractLeavesAFIFOWithoutAReaderOnInterrupt(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	fifo := filepath.Join(t.TempDir(), "fifo")
	if err := syscall.Mkfifo(fifo, 0o600); err != nil {
		t.Fatal(err)
	}
	p := start(t, exec.Command(rxdPath, "extract", ct.File(t, ct.Pcap(captureVideo())), "-o", fifo))
	p.waitForLog("source came")
	p.signal(os.Interrupt)
	if status := p.wait(); status != 0 {
		t.Errorf("exit status %d", status)
	}
}

func TestExtractExitStatus(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	whole := ct.Pcap(captureVideo())
	video, output := ct.File(t, whole), filepath.Join(t.TempDir(), "out.h264")
	for _, c := range []struct {
		args   []string
		status int
		says   string
	}{
		{[]string{video}, 2, "-o FILE"},
		{[]string{"-o", output}, 2, "name one capture"},
		{[]string{video, "-o", video, "--force"}, 2, "the capture itself"},
		{[]string{video, "-o", output, "--stats", video}, 2, "already in use"},
		{[]string{video, "-o", output, "--port", "70000"}, 2, "1 to 65535"},
		{[]string{video, "-o", output, "--sdp", writeSDP(t)}, 2, "no media section"},
		{[]string{video, "-o", output, "--port", "9"}, 1, "127.0.0.1:5004"},
		{[]string{ct.File(t, ct.Snapped(captureVideo(), 68)), "-o", output}, 1, "snap length of 68 bytes"},
		{[]string{ct.File(t, []byte("text")), "-o", output}, 1, "not a pcap"},
	} {
		status, stdout, stderr := runRXD(t, append([]string{"extract"}, c.args...)...)
		if status != c.status || stdout != "" || !strings.Contains(stderr, c.says) {
			t.Errorf("%v: status %d and %q, want %d and %q", c.args, status, stderr, c.status, c.says)
		}
	}
	if _, err := os.Stat(output); err == nil || !bytes.Equal(readFile(t, video), whole) {
		t.Error("a failed run wrote a file")
	}
}
