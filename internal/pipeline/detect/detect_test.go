package detect_test

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/rxd/rxd/internal/codec"
	"github.com/rxd/rxd/internal/observe/problem"
	"github.com/rxd/rxd/internal/pipeline/detect"
	"github.com/rxd/rxd/internal/pipeline/payload"
	"github.com/rxd/rxd/internal/pipeline/source"
	"github.com/rxd/rxd/internal/settings/plan"
	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly"
)

// packets numbers the payloads, and sends them 20 ms and 160 ticks apart.
func packets(number uint8, payloads [][]byte) []source.Packet {
	all := make([]source.Packet, len(payloads))
	for i, data := range payloads {
		p := &all[i]
		p.PayloadType, p.Payload, p.Sequence, p.Timestamp, p.Arrival = number, data, uint16(i), uint32(160*i), time.UnixMilli(int64(20*i))
	}
	return all
}

func h264() (payloads [][]byte) {
	sent, _ := sender.H264(clip.H264(), sender.H264Options{Mode: 1, Size: 200})
	for _, payload := range sent {
		payloads = append(payloads, payload.Data)
	}
	return payloads
}

// noise returns random payloads whose sizes vary by up to spread.
func noise(seed byte, size, spread int) [][]byte {
	random := rand.NewChaCha8([32]byte{seed})
	payloads := make([][]byte, 128)
	for i := range payloads {
		payloads[i] = make([]byte, size+i%(spread+1))
		_, _ = random.Read(payloads[i]) // it never fails
	}
	return payloads
}

func TestDetector(t *testing.T) {
	bare := plan.Track{AnyType: true}
	named := plan.Track{AnyType: true, Payloads: []plan.Payload{{Name: "opus"}}}
	pcmu := plan.Track{Kind: reassembly.Audio, Payloads: []plan.Payload{{Name: "pcmu"}}}
	for name, c := range map[string]struct {
		track     plan.Track
		packets   []source.Packet
		want      string
		encrypted bool
	}{
		"recognised":                   {bare, packets(96, h264()), "h264", false},
		"static":                       {bare, packets(8, noise(1, 160, 0)), "pcma", false},
		"named":                        {named, packets(96, noise(1, 80, 9)), "opus", false},
		"unknown":                      {bare, packets(96, noise(1, 20, 0)), "", false},
		"encrypted":                    {bare, packets(96, noise(1, 200, 50)), "", true},
		"not in the SDP":               {pcmu, packets(8, noise(1, 160, 0)), "pcma", false},
		"not in the SDP, nor its kind": {pcmu, packets(96, h264()), "", false},
	} {
		found, released := "", 0
		d := detect.New(detect.Config{
			Track:   &c.track,
			Found:   func(p plan.Payload) bool { found = p.Name; return true },
			Release: func(*source.Packet) { released++ },
		})
		for i := range c.packets {
			d.Hold(&c.packets[i])
		}
		for d.Holding() {
			d.Advance(d.Deadline())
		}
		if found != c.want || d.Encrypted() != c.encrypted || released != len(c.packets) {
			t.Errorf("%s: found %q, encrypted %t, and released %d of %d", name, found, d.Encrypted(), released, len(c.packets))
		}
	}
}

// verify returns the codec that a verifier recognises in place of the declared
// one, and its last problem.
func verify(t *testing.T, declared string, payloads [][]byte) (actual, fault string) {
	t.Helper()
	var v *detect.Verifier
	format, _ := codec.Lookup(declared)
	types, err := payload.New(&plan.Track{Payloads: []plan.Payload{{Type: 96, Name: declared, ClockRate: format.ClockRate}}}, payload.Config{
		Emit: func(frame *reassembly.Frame) { v.Reassembled(frame) }, Switch: func(uint8, *payload.Type) {}, Warn: func(string, string) {},
	})
	if err != nil {
		t.Fatal(err)
	}
	v = detect.NewVerifier(detect.VerifierConfig{
		Type:       types.Type,
		Recognized: func(_ uint8, format codec.Format) { actual = format.Name },
		Problem:    func(p problem.Problem) { fault = p.Name },
	})
	for _, packet := range packets(96, payloads) {
		if format.ClockRate == 90000 {
			packet.Timestamp = 0 // fragments share theirs
		}
		if v.Inspect(&packet); v.Usable() && actual == "" {
			v.Depacketized(types.Push(&packet.Packet, 0) == nil)
		}
	}
	return actual, fault
}

func TestVerifier(t *testing.T) {
	quiet := slices.Repeat([][]byte{bytes.Repeat([]byte{0xFF, 0x7E}, 85)}, 64)
	for name, c := range map[string]struct {
		declared      string
		payloads      [][]byte
		actual, fault string
	}{
		"as declared":             {"h264", h264(), "", ""},
		"H.264 for H.265":         {"h265", h264(), "h264", ""},
		"H.264 for audio":         {"pcmu", h264(), "h264", ""},
		"malformed":               {"h265", slices.Repeat([][]byte{{0xFF}}, 64), "", "wrong_codec"},
		"malformed for a while":   {"h264", slices.Concat(slices.Repeat([][]byte{{28}}, 40), h264()), "", ""},
		"loud G.711":              {"pcmu", noise(1, 160, 0), "", ""},
		"G.711 with a slow clock": {"pcmu", quiet, "", ""},
		"encrypted, then plain":   {"pcma", slices.Concat(noise(1, 164, 0), noise(2, 160, 0)), "", ""},
	} {
		if actual, fault := verify(t, c.declared, c.payloads); actual != c.actual || fault != c.fault {
			t.Errorf("%s: recognised %q, with the problem %q", name, actual, fault)
		}
	}
}

func TestEncryptedPayloadsAreNoticed(t *testing.T) {
	for seed := range byte(20) {
		for declared, payloads := range map[string][][]byte{
			"pcmu": noise(seed, 170, 0), "pcma": noise(seed, 176, 0), "h264": noise(seed, 900, 99), "h265": noise(seed, 900, 99),
			"opus": noise(seed, 90, 20), "vp8": noise(seed, 900, 99),
		} {
			if actual, fault := verify(t, declared, payloads); actual != "" || fault != "encrypted" {
				t.Errorf("%s, seed %d: recognised %q, with the problem %q", declared, seed, actual, fault)
			}
		}
	}
}
