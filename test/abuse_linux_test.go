package test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"sync"
	"testing"

	"github.com/rxd/rxd/internal/observe/stats"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/internal/sim/testenv"
)

// memoryCap is below what any abuse would make rxd hold, if it were let.
const memoryCap = 400 << 20

// An abuse is an endless stream that tries to make rxd hold all of it.
type abuse struct {
	name, codec, fmtp string
	packets           int
	// next makes the ith packet, and may tamper with the source.
	next func(i int, source *sender.Source, random *rand.Rand) sender.Payload
	// noticed reports whether the counters show that a limit was met.
	noticed func(stats.Track) bool
}

var filling = bytes.Repeat([]byte{0x55}, 60_000)

// endless is one unit that begins with one header and goes on under another.
func endless(codec, fmtp, first, rest string) abuse {
	return abuse{
		name: "endless " + codec, codec: codec, fmtp: fmtp, packets: 8000,
		next: func(i int, _ *sender.Source, _ *rand.Rand) sender.Payload {
			if i == 0 {
				return sender.Payload{Data: append([]byte(first), filling...)}
			}
			return sender.Payload{Data: append([]byte(rest), filling...)}
		},
		noticed: func(t stats.Track) bool { return t.PacketsMalformed > 0 },
	}
}

func abuses() []abuse {
	slice := append([]byte{0x41, 0x9A}, filling...)
	foreign := func(t stats.Track) bool { return t.PacketsForeign > 1000 }
	const deep = "packetization-mode=2;sprop-interleaving-depth=32767;sprop-deint-buf-req=4294967295"
	return []abuse{
		endless("h264", "", "\x7C\x85\x88", "\x7C\x05"),
		endless("h265", "", "\x62\x01\x93\x80", "\x62\x01\x13"),
		endless("mp4v-es", "", "\x00\x00\x01\xB6", ""),
		endless("h263-1998", "", "\x04\x00\x80\x02\x08\x04\x00", "\x00\x00"),
		endless("vp8", "", "\x10\x10\x02\x00\x9D\x01\x2A\x40\x01\xB4\x00", "\x00"),
		endless("mp4a-latm", "cpresent=0;config=400023203fc0", "\xFF", "\xFF"),
		{"flood of SSRCs", "h264", "", 8000, func(i int, source *sender.Source, random *rand.Rand) sender.Payload {
			if i%2 == 0 { // with numbers that ran on, these would be one source under new names
				source.SSRC, source.Sequence, source.TimestampBase = uint32(i/2), uint16(random.Uint32()), random.Uint32()
			}
			return sender.Payload{Data: slice}
		}, foreign},
		{"random sequence numbers", "h264", "", 8000, func(i int, source *sender.Source, random *rand.Rand) sender.Payload {
			if i > 1 {
				source.Sequence = uint16(random.Uint32())
			}
			return sender.Payload{Data: slice, Timestamp: int64(random.Uint32())}
		}, foreign},
		{"every other packet missing", "h264", "", 8000, func(i int, source *sender.Source, _ *rand.Rand) sender.Payload {
			source.Sequence++
			return sender.Payload{Data: slice, Timestamp: int64(i)}
		}, func(t stats.Track) bool { return t.PacketsLost > 1000 }},
		{"random DONs", "h264", deep, 8000, func(i int, _ *sender.Source, random *rand.Rand) sender.Payload {
			head := binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16([]byte{25}, uint16(random.Uint32())), uint16(len(slice)))
			return sender.Payload{Data: append(head, slice...), Timestamp: int64(i)}
		}, func(t stats.Track) bool { return t.FramesWithheld+t.FramesDamaged > 1000 }},
		{"one-byte units", "h264", deep, 300, func(int, *sender.Source, *rand.Rand) sender.Payload {
			return sender.Payload{Data: append([]byte{25, 0, 0}, bytes.Repeat([]byte{0, 1, 6}, 20_000)...)}
		}, func(t stats.Track) bool { return t.PacketsMalformed > 0 }},
	}
}

func TestAbuseStaysUnderAMemoryCapAndHarmsNoOtherStream(t *testing.T) {
	testenv.Need(t, "prlimit")
	if raceDetector {
		t.Skip("the race detector's own memory is above the cap")
	}
	for _, a := range abuses() {
		t.Run(a.name, func(t *testing.T) {
			dir, port, healthyPort := t.TempDir(), freePort(t), freePort(t)
			victim := fmt.Sprintf("  - {name: victim, listen: %q, codec: %s, fmtp: %q, latency: 30s, outputs: [{path: /dev/null}]}\n", loopback(port), a.codec, a.fmtp)
			config := writeConfig(t, dir, victim, streamYAML("healthy", healthyPort, "healthy.h264"))
			statsPath := filepath.Join(dir, "stats.json")
			rxd := start(t, exec.Command("prlimit", fmt.Sprint("--data=", memoryCap), rxdPath, "run", "--config", config, "--stats", statsPath))
			rxd.statsPath = statsPath
			rxd.waitForLog("rxd is ready")

			datagrams, want := builtInClip()
			var playing sync.WaitGroup
			playing.Go(func() { play(t, healthyPort, datagrams) })
			a.send(t, rxd, port)
			playing.Wait()
			t.Logf("at most %d MiB resident", rxd.status("VmHWM")>>10)
			if track := rxd.stop().Tracks[0]; !a.noticed(track) {
				t.Errorf("the counters show no limit: %+v", track.Counters)
			}
			requireFileIs(t, filepath.Join(dir, "healthy.h264"), want)
		})
	}
}

func (a abuse) send(t *testing.T, rxd *process, port int) {
	attacker, source, random := listenAsPeer(t, 0, nil), &sender.Source{SSRC: 1, PayloadType: 96}, rand.New(rand.NewPCG(1, 1))
	for i := range a.packets {
		attacker.send(port, source.Packet(a.next(i, source, random)).Data)
		if i%3 == 2 {
			rxd.liveStats() // which empties the socket, so the kernel drops nothing
		}
	}
}

// status returns a figure from the kernel's account of the process.
func (p *process) status(name string) int {
	p.t.Helper()
	text := readFile(p.t, fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid))
	value, err := strconv.Atoi(string(regexp.MustCompile(name + `:\s*(\d+)`).FindSubmatch(text)[1]))
	if err != nil {
		p.t.Fatal(err)
	}
	return value
}
