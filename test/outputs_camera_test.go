//go:build linux

package test

import (
	"bytes"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"syscall"
	"testing"
	"time"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/internal/sim/testenv"
)

const (
	outputsGroup    = 16 // pictures from one keyframe to the next
	outputsInterval = 10 * time.Millisecond
	outputsSSRC     = 1234
)

// An outputsCamera sends the H.264 clip round and round, for as long as a test
// asks. Each picture ends in filler data that holds its number.
type outputsCamera struct {
	t       *testing.T
	port    int
	conn    net.PacketConn
	source  sender.Source
	clip    []clip.Unit
	sums    []string // of the clip's pictures, in display order
	padding int      // bytes to add to each picture
	sent    int
}

func newOutputsCamera(t *testing.T) *outputsCamera {
	t.Helper()
	testenv.Need(t, "ffmpeg", "ffprobe")
	conn, err := net.ListenPacket("udp", loopback(0))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	return &outputsCamera{
		t: t, port: freePort(t), conn: conn, source: sender.Source{SSRC: outputsSSRC, PayloadType: 96}, clip: clip.H264(),
	}
}

// recv starts rxd on the camera's port.
func (c *outputsCamera) recv(args ...string) *process {
	c.t.Helper()
	return startRXD(c.t, c.recvArgs(args...)...)
}

func (c *outputsCamera) recvArgs(args ...string) []string {
	return append([]string{"recv", "--listen", loopback(c.port), "--codec", "h264", "--latency", "20ms", "--no-rtcp"}, args...)
}

// run starts the daemon with one stream, whose relative paths are in the folder.
func (c *outputsCamera) run(folder, name, outputs string) *process {
	c.t.Helper()
	config := fmt.Sprintf("streams: [{name: %q, listen: %q, codec: h264, latency: 20ms, rtcp: {enabled: false}, outputs: [%s]}]",
		name, loopback(c.port), outputs)
	return startRXD(c.t, "run", "--config", writeFile(c.t, filepath.Join(folder, "config.yaml"), config))
}

// displayed returns the place of the nth picture in display order.
func (c *outputsCamera) displayed(n int) int {
	const ticksInClip = 90000 / 25
	return n - n%len(c.clip) + int(c.clip[n%len(c.clip)].PTS/ticksInClip)
}

func (c *outputsCamera) send(pictures int) {
	c.t.Helper()
	for range pictures {
		unit := c.clip[c.sent%len(c.clip)]
		filler := fmt.Appendf(nil, "\x00\x00\x00\x01\x0c%s<picture %d>\x80", bytes.Repeat([]byte{0xFF}, c.padding), c.sent)
		unit.Data = slices.Concat(unit.Data, filler)
		unit.PTS = int64(time.Duration(c.displayed(c.sent)) * outputsInterval * 90000 / time.Second)
		payloads, _ := sender.H264([]clip.Unit{unit}, sender.H264Options{Mode: 1})
		for _, datagram := range c.source.Packets(payloads) {
			if _, err := c.conn.WriteTo(datagram.Data, &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: c.port}); err != nil {
				c.t.Fatal(err)
			}
		}
		c.sent++
		time.Sleep(outputsInterval)
	}
}

// sendUntil sends whole groups of pictures until a condition holds.
func (c *outputsCamera) sendUntil(what string, holds func() bool) {
	c.t.Helper()
	eventually(c.t, what, func() bool {
		c.send(outputsGroup - c.sent%outputsGroup)
		return holds()
	})
}

var outputsMark = regexp.MustCompile(`<picture (\d+)>`)

// outputsPictures returns the numbers of the pictures in a stream that does not
// split them, such as Annex B or Matroska.
func outputsPictures(data string) (numbers []int) {
	for _, match := range outputsMark.FindAllStringSubmatch(data, -1) {
		n, _ := strconv.Atoi(match[1])
		numbers = append(numbers, n)
	}
	return numbers
}

// plays requires a file to decode, on its own, to exactly the pictures that it
// holds, and returns their numbers. If it may be torn, its end is not compared.
func (c *outputsCamera) plays(path string, torn bool) []int {
	c.t.Helper()
	if c.sums == nil {
		var stream []byte
		for _, unit := range c.clip {
			stream = append(stream, unit.Data...)
		}
		c.sums = decodedFrames(c.t, writeFile(c.t, filepath.Join(c.t.TempDir(), "clip.h264"), string(stream)))
	}
	data := string(readFile(c.t, path))
	if filepath.Ext(path) == ".ts" {
		data = ffmpeg(c.t, "-i", path, "-map", "0:v", "-c", "copy", "-f", "h264", "-")
	}
	numbers := outputsPictures(data)
	var want []string
	for _, n := range slices.SortedFunc(slices.Values(numbers), func(a, b int) int { return c.displayed(a) - c.displayed(b) }) {
		want = append(want, c.sums[c.displayed(n)%len(c.sums)])
	}
	got := decodedFrames(c.t, path, "-an")
	if torn {
		want = want[:max(len(want)-3, 0)] // a P and the two Bs that it is shown after
		got = got[:min(len(got), len(want))]
	}
	requireSameFrames(c.t, got, want)
	return numbers
}

// holdAll requires files to play, each on its own, and to hold between them,
// once and in order, every picture from the given one on.
func (c *outputsCamera) holdAll(from int, paths ...string) {
	c.t.Helper()
	next := from
	for _, path := range paths {
		for _, n := range c.plays(path, false) {
			if n != next {
				c.t.Fatalf("%s has picture %d where %d is due", path, n, next)
			}
			next++
		}
	}
	if next != c.sent {
		c.t.Fatalf("%q end before picture %d of %d", paths, next, c.sent)
	}
}

// holdRest is holdAll from wherever the first file starts, which it returns.
func (c *outputsCamera) holdRest(paths ...string) (first int) {
	c.t.Helper()
	first = c.plays(paths[0], false)[0]
	c.holdAll(first, paths...)
	return first
}

func outputsFIFO(t *testing.T, name string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := syscall.Mkfifo(path, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// outputsGlob returns the matching files, sorted by name.
func outputsGlob(parts ...string) []string {
	paths, _ := filepath.Glob(filepath.Join(parts...))
	return paths
}

// outputsCount returns how many pictures a file has so far.
func outputsCount(path string) int {
	data, _ := os.ReadFile(path)
	return len(outputsPictures(string(data)))
}

// outputsSound returns a session of the camera's video and of G.711, and a
// function that sends the sound up to the camera's last picture.
func outputsSound(c *outputsCamera) (sdp string, catchUp func() (samples []byte)) {
	const size, interval = 160, 20 * time.Millisecond
	port, source := freePort(c.t), sender.Source{SSRC: outputsSSRC + 1}
	sdp = writeSDP(c.t, mediaSection("video", c.port, "H264/90000", "packetization-mode=1"), fmt.Sprintf("m=audio %d RTP/AVP 0\n", port))
	var samples []byte
	return sdp, func() []byte {
		for n := len(samples) / size; time.Duration(n)*interval < time.Duration(c.sent)*outputsInterval; n++ {
			data := bytes.Repeat([]byte{byte(n)}, size)
			datagram := source.Packet(sender.Payload{Data: data, Timestamp: int64(len(samples))})
			if _, err := c.conn.WriteTo(datagram.Data, &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port}); err != nil {
				c.t.Fatal(err)
			}
			samples = append(samples, data...)
		}
		return samples
	}
}
