package h263_test

import (
	"bytes"
	"strings"
	"testing"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/h263"
	"github.com/rxd/rxd/reassembly/internal/harness"
)

// The first bytes of a baseline QCIF picture, and the payload headers of mode A
// and, less its first byte, of mode B.
const (
	picture = "\x00\x00\x80\x02\x08\x04\x3F"
	modeA   = "\x00\x00\x00\x00"
	restOfB = "\x00\x00\x00\x00\x00\x00\x00"
)

func TestEachModeAndBitOffset(t *testing.T) {
	units := clip.H263()
	for _, options := range []sender.H263Options{{}, {MaxSize: 14}, {MaxSize: 50}, {MaxSize: 50, ModeC: true}} {
		r := harness.New(t, h263.New, 90000, "")
		frames := r.Play(sender.H263(units, options))
		if len(frames) != len(units) || len(r.Errors) > 0 {
			t.Fatalf("%+v: %d frames, errors %v", options, len(frames), r.Errors)
		}
		for i, frame := range frames {
			if !bytes.Equal(frame.Data, units[i].Data) || frame.Keyframe != units[i].Keyframe || frame.Damaged {
				t.Fatalf("%+v: frame %d differs from the picture sent", options, i)
			}
		}
	}
}

func TestJoins(t *testing.T) {
	const lost = ""
	for name, test := range map[string]struct {
		packets []string
		want    string
	}{
		"mode A with PB-frames":         {[]string{"\x40\x00\x00\x00" + picture}, picture},
		"SBIT does not match EBIT":      {[]string{"\x04\x00\x00\x00" + picture + "\xA0", "\x80" + restOfB + "\xBC"}, picture + "\xAB\xC0"},
		"a GOB is realigned":            {[]string{"\x04\x00\x00\x00" + picture + "\xAF", modeA + "\x00\x00\x84g"}, picture + "\xA0\x00\x00\x84g"},
		"a GOB off a byte after a loss": {[]string{modeA + picture, lost, "\x18\x00\x00\x00\xE0\x00\x10\x8F"}, picture + "\x00\x00\x10\x8F"},
		"skipped bits are no zeros":     {[]string{modeA + picture, lost, "\x98" + restOfB + "\x00\x00\x84g"}, picture},
		"a truncated packet":            {[]string{modeA + picture, "\xC0" + restOfB, modeA + "\x00\x00\x84g"}, picture + "\x00\x00\x84g"},
		"more bits skipped than sent":   {[]string{modeA + picture, "\x2D\x00\x00\x00x", "\x80" + restOfB + "x"}, picture},
		"no picture start":              {[]string{modeA + "\x00\x00\x84g"}, ""},
	} {
		var payloads []sender.Payload
		for _, data := range test.packets {
			payloads = append(payloads, sender.Payload{Data: []byte(data)})
		}
		if frames := harness.New(t, h263.New, 90000, "").Play(payloads); len(frames) != 1 || string(frames[0].Data) != test.want {
			t.Errorf("%s: got %+v", name, frames)
		}
	}
}

func TestOverwrittenModeBHeaders(t *testing.T) {
	const overwritten = "\xFF\xFF\xFF\xFF\xFF\xE0\x00\x00"
	var payloads []sender.Payload
	for _, data := range []string{
		"\x03\x00\x00\x00" + picture + "ab", overwritten + "bcd", overwritten + "def", overwritten + "gh",
		"\x90" + restOfB + "hi", overwritten + "ij", "\x80" + restOfB + "jk",
	} {
		payloads = append(payloads, sender.Payload{Data: []byte(data)})
	}
	r := harness.New(t, h263.New, 90000, "")
	if frames := r.Play(payloads); len(frames) != 1 || string(frames[0].Data) != picture+"abcdefghiijjk" || len(r.Warnings) != 1 {
		t.Errorf("frames %+v, warnings %q", frames, r.Warnings)
	}
}

func TestEndlessPictureIsRefused(t *testing.T) {
	r := harness.New(t, h263.New, 90000, "")
	r.Push(sender.Payload{Data: []byte(modeA + picture)}, 0)
	for range 300 {
		r.Push(sender.Payload{Data: []byte(modeA + strings.Repeat("x", 60_000))}, 0)
	}
	frames := r.Play([]sender.Payload{{Data: []byte(modeA + picture)}})
	if len(r.Errors) == 0 || len(frames) != 2 || len(frames[0].Data) > 0 || string(frames[1].Data) != picture {
		t.Errorf("%d errors and %d frames", len(r.Errors), len(frames))
	}
}
