// Package test drives the built binary, over loopback, as its users do.
package test

import (
	"bytes"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rxd/rxd/internal/observe/stats"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/internal/sim/testenv"
)

// waitLimit bounds every wait. It is long because a machine may be busy.
const waitLimit = time.Minute

// testsPerCore is the default of -parallel. Go's own, one, suits tests that
// compute, and these mostly wait.
const testsPerCore = 4

// rxdPath is the binary under test.
var rxdPath string

func TestMain(m *testing.M) {
	flag.StringVar(&rxdPath, "rxd", "", "test the binary at this absolute `path`, and build none")
	if err := flag.Set("test.parallel", fmt.Sprint(testsPerCore*runtime.GOMAXPROCS(0))); err != nil {
		panic(err)
	}
	flag.Parse()
	os.Exit(buildAndRun(m))
}

func buildAndRun(m *testing.M) int {
	if rxdPath != "" {
		return m.Run()
	}
	dir, err := os.MkdirTemp("", "rxd-test-")
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		return 1
	}
	defer os.RemoveAll(dir)
	rxdPath = filepath.Join(dir, "rxd")
	if runtime.GOOS == "windows" {
		rxdPath += ".exe"
	}
	// With the race detector on, the binary under test has it too.
	build := exec.Command("go", "build", fmt.Sprint("-race=", raceDetector), "-o", rxdPath, "../cmd/rxd")
	if output, err := build.CombinedOutput(); err != nil {
		fmt.Fprintf(os.Stderr, "building rxd: %v\n%s", err, output)
		return 1
	}
	return m.Run()
}

// A transcript collects a process's output while it is being read.
type transcript struct {
	mu   sync.Mutex
	data bytes.Buffer
}

func (t *transcript) Write(data []byte) (int, error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.data.Write(data)
}

func (t *transcript) String() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.data.String()
}

// A process is a program that a test started. It is killed when the test ends.
type process struct {
	t              *testing.T
	cmd            *exec.Cmd
	stdout, stderr transcript
	exited         chan struct{}
	statsPath      string
}

// start starts a command, and collects whichever of its outputs is not set.
func start(t *testing.T, cmd *exec.Cmd) *process {
	t.Helper()
	p := &process{t: t, cmd: cmd, exited: make(chan struct{})}
	if cmd.Stdout == nil {
		cmd.Stdout = &p.stdout
	}
	if cmd.Stderr == nil {
		cmd.Stderr = &p.stderr
	}
	cmd.WaitDelay = time.Second // a grandchild may hold the pipes open
	forking.Lock()
	err := cmd.Start()
	forking.Unlock()
	if err != nil {
		t.Fatal(err)
	}
	go func() {
		_ = cmd.Wait() // the exit status is read from ProcessState
		close(p.exited)
	}()
	t.Cleanup(func() {
		_ = cmd.Process.Kill() // it has usually exited
		<-p.exited
		if strings.Contains(p.stderr.String(), "WARNING: DATA RACE") {
			t.Error("data race")
		}
		if t.Failed() {
			t.Logf("%s said:\n%s", cmd, &p.stderr)
		}
	})
	return p
}

// runRXD runs rxd to its end.
func runRXD(t *testing.T, args ...string) (status int, stdout, stderr string) {
	t.Helper()
	p := start(t, exec.Command(rxdPath, args...))
	return p.wait(), p.stdout.String(), p.stderr.String()
}

// startRXD starts `rxd recv` or `rxd run` with --stats, and returns once it listens.
func startRXD(t *testing.T, args ...string) *process {
	t.Helper()
	return startRXDTo(t, nil, args...)
}

// startRXDTo is startRXD with stdout going to w.
func startRXDTo(t *testing.T, w io.Writer, args ...string) *process {
	t.Helper()
	statsPath := filepath.Join(t.TempDir(), "stats.json")
	cmd := exec.Command(rxdPath, append(args[:len(args):len(args)], "--stats", statsPath)...)
	cmd.Stdout = w
	p := start(t, cmd)
	p.statsPath = statsPath
	p.waitForLog("rxd is ready")
	return p
}

func (p *process) waitForLog(text string) {
	p.t.Helper()
	eventually(p.t, fmt.Sprintf("the log says %q", text), func() bool {
		exited := p.hasExited()
		found := strings.Contains(p.stderr.String(), text)
		if exited && !found {
			p.t.Fatalf("it exited without saying %q", text)
		}
		return found
	})
}

func (p *process) hasExited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

func (p *process) signal(signal os.Signal) {
	p.t.Helper()
	if err := p.cmd.Process.Signal(signal); err != nil {
		p.t.Fatal(err)
	}
}

// wait returns the exit status.
func (p *process) wait() int {
	p.t.Helper()
	select {
	case <-p.exited:
	case <-time.After(waitLimit):
		p.t.Fatalf("%s did not exit", p.cmd)
	}
	return p.cmd.ProcessState.ExitCode()
}

// stop interrupts a process from startRXD, and returns its counters. All that
// was sent to it before is in its outputs by then.
func (p *process) stop() stats.Report {
	p.t.Helper()
	p.signal(os.Interrupt)
	return p.finish()
}

// finish waits for a process from startRXD to exit with 0, and returns its counters.
func (p *process) finish() stats.Report {
	p.t.Helper()
	if status := p.wait(); status != 0 {
		p.t.Fatalf("exit status %d", status)
	}
	return readStats(p.t, p.statsPath)
}

func readStats(t *testing.T, path string) (report stats.Report) {
	t.Helper()
	if err := json.Unmarshal(readFile(t, path), &report); err != nil {
		t.Fatal(err)
	}
	return report
}

// eventually waits for a condition.
func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(waitLimit); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

// runTool runs an outside program to a successful end, and returns its stdout.
func runTool(t *testing.T, program string, args ...string) string {
	t.Helper()
	testenv.Need(t, program)
	p := start(t, exec.Command(program, args...))
	if status := p.wait(); status != 0 {
		t.Fatalf("%s: exit status %d", p.cmd, status)
	}
	return p.stdout.String()
}

// ffmpeg runs ffmpeg quietly, and returns its stdout.
func ffmpeg(t *testing.T, args ...string) string {
	t.Helper()
	return runTool(t, "ffmpeg", append([]string{"-nostdin", "-v", "error", "-y"}, args...)...)
}

// gstreamer runs a pipeline to its end. No word in it may hold a space.
func gstreamer(t *testing.T, pipeline string) {
	t.Helper()
	runTool(t, "gst-launch-1.0", append([]string{"-q"}, strings.Fields(pipeline)...)...)
}

// decodedFrames returns a checksum of each frame that ffmpeg decodes from a
// file of one track. The options go before the input.
func decodedFrames(t *testing.T, path string, options ...string) []string {
	t.Helper()
	return frameSums(ffmpeg(t, append(options, "-i", path, "-fps_mode", "passthrough", "-f", "framemd5", "-")...))
}

// frameSums returns the checksums in ffmpeg's framemd5 output.
func frameSums(framemd5 string) (sums []string) {
	for line := range strings.Lines(framemd5) {
		if fields := strings.Split(line, ","); line[0] != '#' && len(fields) >= 6 {
			sums = append(sums, strings.TrimSpace(fields[5]))
		}
	}
	return sums
}

// requireSameFrames fails unless there are frames, and they are the wanted ones.
func requireSameFrames(t *testing.T, got, want []string) {
	t.Helper()
	same := 0
	for same < min(len(got), len(want)) && got[same] == want[same] {
		same++
	}
	if len(want) == 0 || same != len(want) || same != len(got) {
		t.Fatalf("got %d frames, want %d; the first %d agree", len(got), len(want), same)
	}
}

// Ports are handed out in blocks, below the system's ephemeral range.
const (
	firstPort  = 10000
	portBlock  = 4
	portBlocks = 3000
)

var (
	portOffset = rand.IntN(portBlocks) // keeps concurrent runs apart
	portsTaken atomic.Int64
	// forking keeps a child from inheriting, until its exec, a port being tried.
	forking sync.Mutex
)

// freePort returns an even port that is free with the three after it.
func freePort(t *testing.T) int {
	t.Helper()
	for range portBlocks {
		port := firstPort + (portOffset+int(portsTaken.Add(1)))%portBlocks*portBlock
		if blockIsFree(port) {
			return port
		}
	}
	t.Fatal("no free port")
	return 0
}

func blockIsFree(first int) bool {
	forking.Lock()
	defer forking.Unlock()
	for port := first; port < first+portBlock; port++ {
		conn, err := net.ListenUDP("udp", &net.UDPAddr{Port: port})
		if err != nil {
			return false
		}
		conn.Close()
	}
	return true
}

func loopback(port int) string { return fmt.Sprintf("127.0.0.1:%d", port) }

// mediaSection returns an SDP section for payload type 96.
func mediaSection(kind string, port int, rtpmap, fmtp string) string {
	section := fmt.Sprintf("m=%s %d RTP/AVP 96\na=rtpmap:96 %s\n", kind, port, rtpmap)
	if fmtp != "" {
		section += "a=fmtp:96 " + fmtp + "\n"
	}
	return section
}

// writeSDP writes a session on loopback, and returns its path.
func writeSDP(t *testing.T, sections ...string) string {
	t.Helper()
	const head = "v=0\no=- 0 0 IN IP4 127.0.0.1\ns=test\nc=IN IP4 127.0.0.1\nt=0 0\n"
	return writeFile(t, filepath.Join(t.TempDir(), "stream.sdp"), head+strings.Join(sections, ""))
}

// writeFile returns the path.
func writeFile(t *testing.T, path, content string) string {
	t.Helper()
	if err := os.WriteFile(path, []byte(content), 0o644); err != nil {
		t.Fatal(err)
	}
	return path
}

func readFile(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// play sends the datagrams to a loopback port at their times, and returns
// after the last. It may run in a goroutine of its own.
func play(t *testing.T, port int, datagrams []sender.Datagram) {
	t.Helper()
	if err := sender.Play(t.Context(), loopback(port), datagrams); err != nil && t.Context().Err() == nil {
		t.Error(err)
	}
}
