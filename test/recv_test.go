package test

import (
	"encoding/json"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/netsim"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/internal/sim/testenv"
)

func TestDemo(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	requireDemo(t, rxdPath)
}

// requireDemo runs the demo in an empty folder. The command is a binary, after
// any emulator.
func requireDemo(t *testing.T, command ...string) {
	t.Helper()
	cmd := exec.Command(command[0], slices.Concat(command[1:], []string{"demo", "--dir", "a {folder}"})...)
	cmd.Dir = t.TempDir()
	p := start(t, cmd)
	if status := p.wait(); status != 0 || strings.Count(p.stdout.String(), "identical to") != 3 {
		t.Fatalf("exit status %d:\n%s", status, &p.stdout)
	}
	_, want := builtInClip()
	requireFileIs(t, filepath.Join(cmd.Dir, "a {folder}", "mode2.h264"), want)
}

func TestRecvWithoutAnSDPOnBothFamilies(t *testing.T) {
	t.Parallel()
	for _, host := range []string{"127.0.0.1", "::1"} {
		t.Run(host, func(t *testing.T) {
			t.Parallel()
			probe, err := net.ListenPacket("udp", net.JoinHostPort(host, "0"))
			if err != nil {
				testenv.Missing(t, "there is no loopback at "+host)
			}
			probe.Close()
			port, out := fmt.Sprint(freePort(t)), filepath.Join(t.TempDir(), "out.h264")
			rxd := startRXD(t, "recv", "--listen", ":"+port, "--latency", "2s", "-o", out)
			datagrams, want := builtInClip()
			rough := netsim.Model{Jitter: 50 * time.Millisecond, Duplicates: 0.1}.Path(1).CarryAll(datagrams)
			if err := sender.Play(t.Context(), net.JoinHostPort(host, port), rough); err != nil {
				t.Fatal(err)
			}
			track := rxd.stop().Tracks[0]
			requireFileIs(t, out, want)
			if track.Codec != "h264" || track.PacketsDuplicate != int64(len(rough)-len(datagrams)) {
				t.Errorf("%+v", track)
			}
		})
	}
}

func TestRecvEndsByItself(t *testing.T) {
	t.Parallel()
	speech := (&sender.Source{SSRC: 1}).Packets(sender.Bare(make([]byte, 16000), 160, 160, 8000))
	for i := range speech {
		speech[i].At = 0 // at once, so that a busy machine makes no pause to fill
	}
	for flag, want := range map[string]int{"--idle-exit=3s": 16000, "--duration=1s": 8000} {
		t.Run(flag, func(t *testing.T) {
			t.Parallel()
			port := freePort(t)
			rxd := startRXD(t, "recv", "--listen", loopback(port), "--format", "raw", "-o", "-", flag)
			play(t, port, speech)
			rxd.finish()
			if got := len(rxd.stdout.String()); got != want {
				t.Errorf("%d samples, want %d", got, want)
			}
		})
	}
}

func TestRecvSaysWhatCame(t *testing.T) {
	t.Parallel()
	testenv.Slow(t)
	port, out := freePort(t), filepath.Join(t.TempDir(), "out.h264")
	rxd := startRXD(t, "recv", "--sdp", writeSDP(t, mediaSection("video", port, "H264/90000", "")), "-o", out, "--log-format", "json")
	rxd.waitForLog("no packets have come")
	for line := range strings.Lines(rxd.stderr.String()) {
		if !json.Valid([]byte(line)) {
			t.Errorf("not JSON: %s", line)
		}
	}
	rxd.stop()

	rxd = startRXD(t, "recv", "--sdp", writeSDP(t, mediaSection("video", port, "H264/90000", "")), "-o", out)
	payloads, _ := sender.H264(clip.H264()[:3], sender.H264Options{Mode: 1})
	play(t, port, (&sender.Source{PayloadType: 99}).Packets(payloads))
	rxd.waitForLog("payload type 99 comes as h264 and is taken as such, but the SDP has 96 (h264)")
}

func TestRecvRefusals(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	dir, port, taken := t.TempDir(), loopback(freePort(t)), freePort(t)
	listenAsPeer(t, taken, nil)
	precious := writeFile(t, filepath.Join(dir, "precious.h264"), "keep me")
	out := filepath.Join(dir, "out.h264")
	for _, c := range []struct {
		args   []string
		status int
		says   string
	}{
		{[]string{"--frobnicate"}, 2, "unknown flag: --frobnicate"},
		{[]string{"stray"}, 2, "cannot read stray"},
		{[]string{"--sdp", "a.sdp", "stray"}, 2, `unexpected argument "stray"`},
		{[]string{"-o", out}, 2, "--listen"},
		{[]string{"--listen", port}, 2, "give -o"},
		{[]string{"--listen", port, "-o", out, "--latency", "soon"}, 2, "--latency"},
		{[]string{"--listen", port, "-o", out, "--codec", "theora"}, 2, "h264"},
		{[]string{"--listen", port, "-o", out, "--log-level", "loud"}, 2, "--log-level"},
		{[]string{"--listen", port, "-o", out, "--stats", out}, 2, "--stats"},
		{[]string{"--listen", port, "-o", out, "--track", "0", "--track", "1"}, 2, "once for each -o"},
		{[]string{"--sdp", filepath.Join(dir, "absent.sdp"), "-o", out}, 2, "absent.sdp"},
		{[]string{"--listen", loopback(taken), "-o", out}, 1, fmt.Sprint(taken)},
		{[]string{"--listen", port, "-o", precious}, 1, "--force"},
		{[]string{"--listen", port, "-o", filepath.Join(precious, "below.h264")}, 1, "precious.h264"},
		{[]string{"--listen", port, "-o", out, "--stats", filepath.Join(precious, "stats.json")}, 1, "--stats"},
	} {
		status, stdout, stderr := runRXD(t, append([]string{"recv"}, c.args...)...)
		if status != c.status || stdout != "" || !strings.Contains(stderr, c.says) {
			t.Errorf("%v: exit status %d, want %d and %q:\n%s%s", c.args, status, c.status, c.says, stdout, stderr)
		}
	}
	requireFileIs(t, precious, []byte("keep me"))
	if _, err := os.Stat(out); err == nil {
		t.Error("a refused run left a file")
	}
}
