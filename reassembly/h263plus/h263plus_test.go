package h263plus_test

import (
	"bytes"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/h263plus"
	"github.com/rxd/rxd/reassembly/internal/harness"
)

// clipHeaderBits is the length of each picture header of the built-in clip.
const clipHeaderBits = 85

// wholeSegments is a payload size at which the clip needs no follow-on packet.
const wholeSegments = 9000

type rig = harness.Rig[*h263plus.Reassembler]

func with(vrc h263plus.VRC) func(reassembly.Config) (*h263plus.Reassembler, error) {
	return func(config reassembly.Config) (*h263plus.Reassembler, error) { return h263plus.New(config, vrc) }
}

func newRig(t harness.T) *rig { return harness.New(t, with(h263plus.VRC{}), 90000, "") }

// The first bytes of baseline QCIF pictures, up to some macroblock data.
const (
	intraHeader = "\x00\x00\x80\x02\x08\x04\x3F"
	interHeader = "\x00\x00\x80\x06\x0A\x04\x3F"
)

// Payload headers.
const (
	segment  = "\x04\x00"
	followOn = "\x00\x00"
)

func packet(timestamp int64, data string) sender.Payload {
	return sender.Payload{Data: []byte(data), Timestamp: timestamp}
}

func last(timestamp int64, data string) sender.Payload {
	return sender.Payload{Data: []byte(data), Timestamp: timestamp, Marker: true}
}

func wantClip(t *testing.T, frames []reassembly.Frame, units []clip.Unit) {
	t.Helper()
	if len(frames) != len(units) {
		t.Fatalf("%d frames, want %d", len(frames), len(units))
	}
	for i, frame := range frames {
		unit := units[i]
		if !bytes.Equal(frame.Data, unit.Data) || frame.PTS != unit.PTS || frame.Keyframe != unit.Keyframe || frame.Damaged || frame.AfterLoss {
			t.Fatalf("frame %d differs from the picture sent", i)
		}
	}
}

func TestClipComesOutAsItWentIn(t *testing.T) {
	for name, options := range map[string]sender.H263PlusOptions{
		"segments":      {},
		"follow-ons":    {MaxSize: 40},
		"split headers": {MaxSize: 5},
		"header copies": {MaxSize: 100, HeaderBits: clipHeaderBits},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			for _, payload := range sender.H263Plus(clip.H263(), options) {
				r.Push(payload, 0)
			}
			wantClip(t, r.Frames, clip.H263()) // with no flush: the marker is enough
			if format := r.Reassembler.Format(); format.Width != 176 || format.Height != 144 || format != r.Frames[0].Format {
				t.Errorf("the format is %+v, and was %+v", format, r.Frames[0].Format)
			}
			if r.Reassembler.Threads() != nil || len(r.Errors)+len(r.Warnings) > 0 {
				t.Errorf("threads %v, errors %v, warnings %v", r.Reassembler.Threads(), r.Errors, r.Warnings)
			}
		})
	}
}

func TestSenderFaults(t *testing.T) {
	for name, fault := range map[string]struct {
		apply   func(*sender.Payload)
		warning string
	}{
		"no marker":         {apply: func(p *sender.Payload) { p.Marker = false }},
		"reserved bits set": {apply: func(p *sender.Payload) { p.Data[0] |= 0xF8 }},
		"PEBIT but no PLEN": {apply: func(p *sender.Payload) { p.Data[1] = 5 }},
		"P never set":       {apply: func(p *sender.Payload) { p.Data = append([]byte{0, 0, 0, 0}, p.Data[2:]...) }},
		"zeros left in": {
			func(p *sender.Payload) { p.Data = slices.Insert(p.Data, 2, 0, 0) }, "leaves the zeros",
		},
		"junk header copy": {
			func(p *sender.Payload) { p.Data = append([]byte{4, 2 << 3, 1, 2}, p.Data[2:]...) }, "lack a start code",
		},
	} {
		t.Run(name, func(t *testing.T) {
			payloads := sender.H263Plus(clip.H263(), sender.H263PlusOptions{MaxSize: wholeSegments})
			for i := range payloads {
				fault.apply(&payloads[i])
			}
			r := newRig(t)
			wantClip(t, r.Play(payloads), clip.H263())
			if got := strings.Join(r.Warnings, ""); !strings.Contains(got, fault.warning) || fault.warning == "" && got != "" {
				t.Errorf("warnings: %q", r.Warnings)
			}
		})
	}
}

func TestTimestampStandsStill(t *testing.T) {
	units := clip.H263()
	for i := range units {
		units[i].PTS = 7
	}
	wantClip(t, newRig(t).Play(sender.H263Plus(units, sender.H263PlusOptions{})), units)
	threaded := sender.H263VRC(sender.VRCByGroups(units, 1), sender.H263PlusOptions{})
	wantClip(t, newRig(t).Play(threaded), units)
}

func TestResumesAtTheNextStartCode(t *testing.T) {
	for name, test := range map[string]struct {
		afterGap []string
		want     string
	}{
		"in a packet of its own": {[]string{followOn + "junk", segment + "\x88gob"}, "\x00\x00\x88gob"},
		"inside a follow-on":     {[]string{followOn + "junk\x00\x00\x88gob"}, "\x00\x00\x88gob"},
		"across two packets":     {[]string{followOn + "junk\x00", followOn + "\x00\x88gob"}, "\x00\x00\x88gob"},
		"off a byte":             {[]string{followOn + "junk\xF0\x00\x08\x8F"}, "\x00\x00\x08\x8F"},
		"not at fifteen zeros":   {[]string{followOn + "junk\xF0\x00\x11\x8F"}, ""},
	} {
		t.Run(name, func(t *testing.T) {
			payloads := []sender.Payload{packet(0, segment+intraHeader[2:]), {}}
			for _, data := range test.afterGap {
				payloads = append(payloads, packet(0, data))
			}
			frames := newRig(t).Play(payloads, 1)
			if len(frames) != 1 || string(frames[0].Data) != intraHeader+test.want || !frames[0].Damaged {
				t.Errorf("got %+v", frames)
			}
		})
	}
}

func TestPictureWithoutHeaderOrCopyIsEmpty(t *testing.T) {
	frames := newRig(t).Play([]sender.Payload{
		last(0, segment+intraHeader[2:]), {}, last(1, segment+"\x88gob"), last(2, segment+interHeader[2:]),
	}, 1)
	if len(frames) != 3 || len(frames[1].Data) > 0 || !frames[1].Damaged || frames[1].AfterLoss || frames[2].Damaged {
		t.Errorf("got %+v", frames)
	}
}

func TestPictureIsRebuiltFromACopy(t *testing.T) {
	units := clip.H263()[:1]
	payloads := sender.H263Plus(units, sender.H263PlusOptions{MaxSize: wholeSegments, HeaderBits: clipHeaderBits})
	frames := newRig(t).Play(payloads, 0)

	want := slices.Concat(units[0].Data[:11], units[0].Data[len(payloads[0].Data):])
	want[10] &= 0xF8
	if len(frames) != 1 || !bytes.Equal(frames[0].Data, want) || !frames[0].Damaged || !frames[0].Keyframe {
		t.Errorf("got %d frames, the first % .20x", len(frames), frames[0].Data)
	}
}

func TestSequenceEnd(t *testing.T) {
	const eos = "\x00\x00\xFC"
	r := newRig(t)
	frames := r.Play([]sender.Payload{
		packet(0, segment+intraHeader[2:]), last(0, segment+eos[2:]), // ends a picture
		last(1, segment+interHeader[2:]), last(1, segment+eos[2:]), // follows one
		{}, last(3, segment+eos[2:]), // follows a loss
		last(4, segment+interHeader[2:]),
	}, 4)

	var got []string
	for _, frame := range frames {
		got = append(got, string(frame.Data))
		if frame.Damaged || frame.Disposable != (string(frame.Data) == eos) || frame.AfterLoss != (frame.PTS == 4) {
			t.Errorf("flags of %+v", frame)
		}
	}
	if want := []string{intraHeader + eos, interHeader, eos, eos, interHeader}; !slices.Equal(got, want) || len(r.Warnings) > 0 {
		t.Errorf("got %q and warnings %q", got, r.Warnings)
	}
}

func TestMalformedPacketCostsItselfAlone(t *testing.T) {
	for name, data := range map[string]string{
		"one byte":           "\x04",
		"no VRC header":      "\x02\x00",
		"PLEN overruns":      "\x05\xF8\x80\x02",
		"no rest of a start": segment,
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			frames := r.Play([]sender.Payload{
				packet(0, segment+intraHeader[2:]), packet(0, data), last(0, segment+"\x88gob"), last(1, segment+interHeader[2:]),
			})
			if len(r.Errors) != 1 || len(frames) != 2 || string(frames[0].Data) != intraHeader+"\x00\x00\x88gob" ||
				!frames[0].Damaged || frames[1].Damaged || frames[1].AfterLoss {
				t.Errorf("errors %v, frames %+v", r.Errors, frames)
			}
		})
	}
}

func TestEndlessPictureIsRefused(t *testing.T) {
	for limit, header := range map[string]string{"16 MiB": followOn, "4 MiB": "\x02\x00\x00"} {
		r := newRig(t)
		r.Push(packet(0, header+intraHeader), 0)
		filler := packet(0, header+strings.Repeat("x", 60_000))
		for range 300 {
			r.Push(filler, 0)
		}
		r.Push(last(3003, header+intraHeader), 0)
		if len(r.Errors) == 0 || !strings.Contains(r.Errors[0].Error(), limit) {
			t.Fatalf("%d errors, and none names %s", len(r.Errors), limit)
		}
		if len(r.Frames) != 2 || len(r.Frames[0].Data) > 0 || !r.Frames[0].Damaged || string(r.Frames[1].Data) != intraHeader {
			t.Errorf("%s: got %d frames", limit, len(r.Frames))
		}
	}
}

func TestTimerEndsAPictureThatLostItsEnd(t *testing.T) {
	r := newRig(t)
	r.Push(last(0, segment+intraHeader[2:]), 0)
	r.Push(packet(1, segment+interHeader[2:]), 0)
	r.Wait(time.Second)
	if len(r.Frames) != 2 || !r.Frames[1].Damaged || string(r.Frames[1].Data) != interHeader {
		t.Errorf("got %+v", r.Frames)
	}
}

func TestImpossibleThreadCountIsRefused(t *testing.T) {
	for _, threads := range []int{-1, 9} {
		if _, err := h263plus.New(reassembly.Config{ClockRate: 90000}, h263plus.VRC{Threads: threads}); err == nil {
			t.Errorf("%d threads were accepted", threads)
		}
	}
}
