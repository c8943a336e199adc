package jpeg_test

import (
	"bytes"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/internal/harness"
	"github.com/rxd/rxd/reassembly/jpeg"
)

func packet(marker bool, parts ...string) sender.Payload {
	return sender.Payload{Data: []byte(strings.Join(parts, "")), Marker: marker}
}

func TestPicturesDecodeEqual(t *testing.T) {
	p := striped(t, 0, 0)
	for _, q := range []byte{quality, 128, 255} {
		for _, aligned := range []bool{false, true} {
			got := harness.New(t, jpeg.New, 90000, "").Play(p.packetize(q, 50, aligned))
			if len(got) != 1 || got[0].Damaged || !got[0].Keyframe || got[0].Format.Width != width || sources(t, got[0].Data, p) != "aaaaaaaaaaaa" {
				t.Errorf("Q %d, aligned %v: got %+v", q, aligned, got)
			}
		}
	}
}

func TestFormsOfOnePicture(t *testing.T) {
	p := striped(t, 0, 0)
	scan, tables := string(p.intervals[0]), string(p.tables)
	var wide string
	for _, value := range p.tables {
		wide += string([]byte{0, value})
	}
	const computed, sent = "\x00\x00\x00\x00\x01\x4b\x04\x02", "\x00\x00\x00\x00\x01\x80\x04\x02"
	for name, payloads := range map[string][]sender.Payload{
		"an end marker, padded": {packet(true, computed, scan, "\xff\xd9\x00\x00")},
		"its own headers":       {packet(true, computed, string(p.files[0]))},
		"one table":             {packet(true, sent, "\x00\x00\x00\x40", tables[:64], scan)},
		"three tables":          {packet(true, sent, "\x00\x00\x00\xc0", tables, tables[64:], scan)},
		"tables of 16 bits":     {packet(true, sent, "\x00\x03\x01\x00", wide, scan)},
		"tables sent before":    {packet(true, sent, "\x00\x00\x00\x80", tables, scan), packet(true, sent, "\x00\x00\x00\x00", scan)},
		"the size in the SDP":   {packet(true, computed[:6], "\x00\x00", scan)},
	} {
		got := harness.New(t, jpeg.New, 90000, "x-dimensions=32,16").Play(payloads)
		last := got[len(got)-1]
		if len(got) != len(payloads) || sources(t, last.Data, p) != "a" || last.Format.Height != 16 || bytes.Count(last.Data, []byte{0xFF, 0xD9}) != 1 {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func TestLostIntervalsAreConcealed(t *testing.T) {
	first, second := striped(t, 1, 0), striped(t, 2, 3000)
	before, payloads := first.packetize(255, 1000, true), second.packetize(255, 1000, true)
	for want, drop := range map[string][]int{"bbabbbbbaabb": {2, 8, 9}, "abbbbbbbbbbb": {0}, "bbbbbbbbbbba": {11}} {
		r := harness.New(t, jpeg.New, 90000, "")
		for _, payload := range before {
			r.Push(payload, 0)
		}
		got := r.Play(payloads, drop...)[1]
		if letters := sources(t, got.Data, first, second); letters != want || !got.Damaged {
			t.Errorf("without %v: got %s, want %s", drop, letters, want)
		}
	}
	got := harness.New(t, jpeg.New, 90000, "").Play(before, 3)[0]
	if letters := sources(t, got.Data, first); letters != "aaa-aaaaaaaa" {
		t.Errorf("with no picture before: got %s", letters)
	}
}

func TestNoIntervalIsMisplaced(t *testing.T) {
	first, second := striped(t, 1, 0), striped(t, 2, 3000)
	oneHole := regexp.MustCompile(`^b*a{1,3}b*$`)
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		size, aligned := 30+random.IntN(100), seed%2 == 0
		before := first.packetize(quality, size, aligned)
		payloads := slices.Concat(before, second.packetize(quality, size, aligned))
		var drop []int
		for range 1 + random.IntN(3) {
			drop = append(drop, len(before)+random.IntN(len(payloads)-len(before)))
		}
		got := harness.New(t, jpeg.New, 90000, "").Play(payloads, drop...)[1]
		if len(got.Data) == 0 && len(drop) > 1 {
			continue
		}
		if letters := sources(t, got.Data, first, second); strings.Trim(letters, "ab") != "" || len(drop) == 1 && !oneHole.MatchString(letters) {
			t.Errorf("seed %d: got %s", seed, letters)
		}
	}
}

func TestBadInputCostsItsOwnPicture(t *testing.T) {
	const start, rest = "\x00\x00\x00\x00\x01\x4b\x04\x02", "\x00\x00\x00\x01\x01\x4b\x04\x02"
	for name, bad := range map[string][]sender.Payload{
		"a cut header":       {packet(false, start, "x"), packet(true, rest[:7])},
		"an unknown type":    {packet(true, start[:4], "\x05", start[5:], "x")},
		"no tables":          {packet(true, start[:5], "\xff\x04\x02\x00\x00\x00\x00x")},
		"half a table":       {packet(true, start[:5], "\xff\x04\x02\x00\x00\x00\x01xx")},
		"no size":            {packet(true, start[:6], "\x00\x00x")},
		"a change of size":   {packet(false, start, "x"), packet(true, rest[:7], "\x03x")},
		"an endless picture": append([]sender.Payload{packet(false, start)}, slices.Repeat([]sender.Payload{packet(false, rest, strings.Repeat("x", 60_000))}, 300)...),
	} {
		r := harness.New(t, jpeg.New, 90000, "")
		got := r.Play(append(bad, sender.Payload{Data: []byte(start + "x"), Timestamp: 3000, Marker: true}))
		written := slices.DeleteFunc(got, func(f reassembly.Frame) bool { return len(f.Data) == 0 })
		if len(r.Errors) != 1 || len(written) != 1 || written[0].PTS != 3000 || written[0].Damaged {
			t.Errorf("%s: errors %v, and %d pictures", name, r.Errors, len(written))
		}
	}
}

func TestTheSDPGivesOnlySizesThatPacketsCannot(t *testing.T) {
	for fields, want := range map[string]int{"\x00\x00": 2560, "\x40\xb4": 2560, "\x50\x3c": 640} {
		got := harness.New(t, jpeg.New, 90000, "x-dimensions=2560,1440").Play([]sender.Payload{packet(true, "\x00\x00\x00\x00\x01\x4b", fields, "x")})
		if got[0].Format.Width != want {
			t.Errorf("% x: got %+v", fields, got[0].Format)
		}
	}
}

func TestImpossibleSizeIsRefused(t *testing.T) {
	if _, err := jpeg.New(reassembly.Config{ClockRate: 90000, Params: reassembly.ParseParams("x-dimensions=70000,1")}); err == nil {
		t.Error("it was accepted")
	}
}
