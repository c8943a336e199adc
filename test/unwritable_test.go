package test

import (
	"bytes"
	"math/rand/v2"
	"path/filepath"
	"testing"

	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/internal/sim/testenv"
)

// Only a codec that is unknown is answered with --codec.
func TestRecvNamesWhatItCannotWrite(t *testing.T) {
	t.Parallel()
	testenv.Slow(t)
	const packets, size = 60, 43
	noise := make([]byte, packets*size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	for problem, data := range map[string][]byte{
		"unknown_codec":     make([]byte, packets*size),
		"encrypted":         noise,
		"unsupported_codec": bytes.Repeat(append([]byte{0, 0, 1, 0xBA}, make([]byte, size-4)...), packets),
	} {
		t.Run(problem, func(t *testing.T) {
			t.Parallel()
			port, source := freePort(t), sender.Source{SSRC: 1, PayloadType: 97}
			rxd := startRXD(t, "recv", "--listen", loopback(port), "-o", filepath.Join(t.TempDir(), "out.mkv"))
			datagrams := source.Packets(sender.Bare(data, size, 960, 48000))
			for i := range datagrams {
				datagrams[i].At = 0
			}
			play(t, port, datagrams)
			rxd.waitForLog(`"` + problem + `"`)
			if advised := bytes.Contains([]byte(rxd.stderr.String()), []byte("--codec")); advised != (problem == "unknown_codec") {
				t.Errorf("--codec is advised: %t", advised)
			}
		})
	}
}
