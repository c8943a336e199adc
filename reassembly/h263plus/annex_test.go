package h263plus_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rxd/rxd/internal/codec/bitio"
	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/h263plus"
	"github.com/rxd/rxd/reassembly/internal/harness"
)

// The picture type codes of MPPTYPE.
const typeI, typeP, typeEI, typeEP = 0, 1, 4, 5

// extendedPicture returns a named QCIF picture in one packet. annexN is the bit
// of that option, and fields stand between CPM and PQUANT.
func extendedPicture(name string, number, kind, annexN int, fields string) clip.Unit {
	header := fmt.Sprintf("%016b 100000 %08b 10000111 001 010 0000000%d000 1000 %03b 000 001 0 %s 00100 0 11111111", 0, number%256, annexN, kind, fields)
	var w bitio.Writer
	for _, digit := range strings.ReplaceAll(header, " ", "") {
		w.Flag(digit == '1')
	}
	return clip.Unit{Data: append(w.Data, "<"+name+">"...), PTS: int64(number) * tick, Keyframe: kind == typeI}
}

// withReferences reads pictures as [script] does, but each that is not INTRA has
// the instant of its reference as a fourth letter. TR wraps within the first few.
func withReferences(text string) (payloads []sender.Payload, drop []int) {
	number := func(letter byte) int { return 250 + 3*int(letter-'a') }
	var pictures []sender.VRCPicture
	for i, word := range strings.Fields(text) {
		unit := extendedPicture(word[:3], number(word[2]), typeI, 1, "100 0 01")
		if word[0] == 'P' || word[0] == 'S' {
			unit = extendedPicture(word[:3], number(word[2]), typeP, 1, fmt.Sprintf("100 1 %010b 01", number(word[3])%256))
		}
		pictures = append(pictures, sender.VRCPicture{Unit: unit, Thread: int(word[1] - '0'), Sync: word[0] == 'K' || word[0] == 'S'})
		if strings.HasSuffix(word, "-") {
			drop = append(drop, i)
		}
	}
	return sender.H263VRC(pictures, sender.H263PlusOptions{}), drop
}

func TestTRPNamesTheReference(t *testing.T) {
	for _, test := range []struct{ name, sent, want string }{
		{"no loss", "K0a P0ba P1ca P0db P1ec S0fd S1fe P0gf", "K0a P0b P1c P0d P1e S0f P0g"},
		{"a loss stays in its thread", "K0a P0ba- P1ca P0db P1ec S0fd S1fe P0gf", "K0a P1c P1e S1f P0g"},
		{"a lost INTRA sync picture", "K0a K1a P0ba P1ca S0db S1dc K0e- P1fe P0ge K0h", "K0a P0b P1c S0d K0h"},
		{"a thread that refers past its loss", "K0a K1a P1ba P0ca P1db- P0ec P1fb", "K0a P1b P0c P0e P1f"},
	} {
		payloads, drop := withReferences(test.sent)
		frames := newRig(t).Play(payloads, drop...)
		for _, exactOnly := range []bool{false, true} {
			if got := strings.Join(written(frames, exactOnly), " "); got != test.want {
				t.Errorf("%s, exact pictures only %t: got %s, want %s", test.name, exactOnly, got, test.want)
			}
		}
	}
}

func TestEndOfSequenceNeedsNoMarker(t *testing.T) {
	r := newRig(t)
	for _, payload := range []sender.Payload{last(0, segment+intraHeader[2:]), last(tick, segment+interHeader[2:]), packet(tick, segment+"\xFC")} {
		r.Push(payload, 0)
	}
	var stream string
	for _, frame := range r.Frames {
		if stream += string(frame.Data); frame.Damaged {
			t.Errorf("%q is damaged", frame.Data)
		}
	}
	if stream != intraHeader+interHeader+"\x00\x00\xFC" {
		t.Errorf("wrote %q", stream)
	}
}

func TestEnhancementLayerIsWrittenOnlyIfAlone(t *testing.T) {
	layer := func(name string, number, kind int) clip.Unit {
		return extendedPicture(name, number, kind, 0, "0010 0001")
	}
	for want, units := range map[string][]clip.Unit{
		"a b c":  {layer("a", 0, typeEP), layer("b", 1, typeEP), layer("c", 2, typeEI)},
		"base b": {layer("a", 0, typeEI), extendedPicture("base", 1, typeI, 0, ""), layer("b", 2, typeEP)},
	} {
		r := newRig(t)
		for _, payload := range sender.H263Plus(units, sender.H263PlusOptions{}) {
			r.Push(payload, 0)
		}
		r.Wait(time.Second)
		if got := strings.Join(written(r.Frames, true), " "); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestBrokenSyncPictureIsSalvaged(t *testing.T) {
	for salvage, want := range map[reassembly.Salvage]bool{reassembly.SalvageNone: false, reassembly.SalvageKeyframes: true, reassembly.SalvageAll: true} {
		payloads, drop := script("K0a~ K1a~ P0b", 1)
		frames := harness.New(t, harness.Salvaging(with(h263plus.VRC{}), salvage), 90000, "").Play(payloads, drop...)
		if names := written(frames, false); slices.Contains(names, "K0a") != want || len(written(frames, true)) > 0 {
			t.Errorf("salvage %d: wrote %v, and as exact %v", salvage, names, written(frames, true))
		}
	}
}
