package latm_test

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/rxd/rxd/internal/codec/aac"
	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/internal/harness"
	"github.com/rxd/rxd/reassembly/latm"
)

const inSDP = "cpresent=0;config=400023203fc0;"

func newRig(t harness.T, fmtp string) *harness.Rig[*latm.Reassembler] {
	return harness.New(t, latm.New, clip.AACRate, fmtp)
}

func packetize(units []clip.Unit, options sender.LATMOptions) []sender.Payload {
	options.Config = clip.AACConfig()
	payloads, _ := sender.LATM(units, options)
	return payloads
}

// holds reports whether the frames with data are exactly the units.
func holds(frames []reassembly.Frame, units []clip.Unit) bool {
	frames = slices.DeleteFunc(slices.Clone(frames), func(f reassembly.Frame) bool { return len(f.Data) == 0 })
	return slices.EqualFunc(frames, units, func(f reassembly.Frame, u clip.Unit) bool {
		return bytes.Equal(f.Data, u.Data) && f.PTS == u.PTS && f.Duration == 1024 && f.Keyframe && !f.Damaged && !f.Withheld &&
			f.Format == frames[0].Format && bytes.Equal(f.Format.Config, clip.AACConfig())
	})
}

func TestSenders(t *testing.T) {
	units := clip.AAC()[:12]
	plain, inBand := packetize(units, sender.LATMOptions{}), packetize(units, sender.LATMOptions{InBand: 5})
	edit := func(payloads []sender.Payload, change func(*sender.Payload, clip.Unit)) []sender.Payload {
		payloads = slices.Clone(payloads)
		for i := range payloads {
			change(&payloads[i], units[min(i, len(units)-1)])
		}
		return payloads
	}
	unmark := func(p *sender.Payload, _ clip.Unit) { p.Marker = false }
	config, _ := aac.ParseConfig(clip.AACConfig())
	var pairs []sender.Payload
	for pair := range slices.Chunk(plain, 2) {
		pairs = append(pairs, sender.Payload{Data: slices.Concat(pair[0].Data, pair[1].Data), Timestamp: pair[0].Timestamp, Marker: true})
	}
	for _, test := range []struct {
		name, fmtp string
		payloads   []sender.Payload
		warning    string
	}{
		{"configuration in the SDP", inSDP, plain, ""},
		{"in the stream", "", inBand, ""},
		{"in both", inSDP + "cpresent=1", inBand, ""},
		{"stale in the SDP", "cpresent=1;config=400026103fc0", inBand, ""},
		{"junk in the SDP", "cpresent=1;config=ffff", inBand, "no StreamMuxConfig"},
		{"cut short in the SDP", "cpresent=0;config=40002320", plain, ""},
		{"bare in the SDP", "config=1190", plain, "bare"},
		{"no cpresent", "config=400023203fc0", plain, ""},
		{"no cpresent, and in the stream", "config=400023203fc0", inBand, "cpresent"},
		{"the wrong cpresent", inSDP + "cpresent=1", plain, "cpresent"},
		{"several elements to a packet", inSDP, pairs, ""},
		{"no markers", inSDP, edit(packetize(units, sender.LATMOptions{Size: 50}), unmark), ""},
		{"zeros behind an element", inSDP, edit(plain, func(p *sender.Payload, _ clip.Unit) { p.Data = slices.Concat(p.Data, []byte{0, 0}) }), ""},
		{"LOAS headers", "", edit(plain, func(p *sender.Payload, u clip.Unit) { p.Data, _ = config.AppendLOAS(nil, u.Data) }), "LOAS"},
	} {
		t.Run(test.name, func(t *testing.T) {
			r := newRig(t, test.fmtp)
			for _, payload := range test.payloads {
				r.Push(payload, 0)
			}
			warnings := strings.Join(r.Warnings, "")
			if !holds(r.Frames, units) || len(r.Errors) > 0 || !strings.Contains(warnings, test.warning) || test.warning == "" && warnings != "" {
				t.Errorf("got %d frames, errors %v and warnings %q", len(r.Frames), r.Errors, r.Warnings)
			}
		})
	}
}

func TestUnitsWaitForTheirConfiguration(t *testing.T) {
	units := clip.AAC()
	r := newRig(t, "")
	frames := r.Play(packetize(units, sender.LATMOptions{InBand: 20})[1:])
	if !holds(frames, units[20:]) || len(frames) != len(units)-1 || !frames[0].Withheld || len(r.Errors)+len(r.Warnings) > 0 {
		t.Errorf("got %d frames, errors %v and warnings %q", len(frames), r.Errors, r.Warnings)
	}

	for _, count := range []int{3, len(units)} {
		r = newRig(t, "object=2")
		frames = r.Play(packetize(units[:count], sender.LATMOptions{}))
		if !holds(frames, nil) || len(frames) != count || !frames[count-1].Withheld || len(r.Warnings) != 1 || !strings.Contains(r.Warnings[0], "config=") {
			t.Errorf("with none at all, got %d frames and warnings %q", len(frames), r.Warnings)
		}
	}
}

func TestAUnitAfterAGapNeedNotOpenLikeFillData(t *testing.T) {
	units := slices.Clone(clip.AAC()[1:4])
	units[0].Data = slices.Concat([]byte{0xDE}, units[0].Data)
	payloads := packetize(units, sender.LATMOptions{Size: 50})
	payloads = slices.DeleteFunc(payloads, func(p sender.Payload) bool { return p.Timestamp == units[1].PTS && !p.Marker })
	lost := slices.IndexFunc(payloads, func(p sender.Payload) bool { return p.Timestamp == units[1].PTS })
	if frames := newRig(t, inSDP).Play(payloads, lost); !holds(frames, []clip.Unit{units[0], units[2]}) {
		t.Errorf("the %d frames are not the first and third units", len(frames))
	}
}

func TestTheFormatFollowsTheStream(t *testing.T) {
	units := clip.AAC()[:2]
	mono, _ := sender.LATM(units, sender.LATMOptions{Config: []byte{0x11, 0x88}, InBand: 1})
	frames := newRig(t, "").Play(append(packetize(units, sender.LATMOptions{InBand: 1}), mono...))
	if frames[1].Format.Channels != 2 || frames[2].Format.Channels != 1 || frames[3].Format != frames[2].Format {
		t.Errorf("the formats are %+v, %+v and %+v", frames[1].Format, frames[2].Format, frames[3].Format)
	}
}

func TestFormatWithoutAClockRate(t *testing.T) {
	for fmtp, want := range map[string]string{
		// The examples of RFC 6416 §7.4.1.
		"cpresent=0;config=40008B18388380":                                       "opaque at 8000 Hz in 1 channels",
		"cpresent=0;config=400026203fc0":                                         "aac at 24000 Hz in 2 channels",
		"cpresent=0;config=40005623101fe0":                                       "aac at 48000 Hz in 2 channels",
		"cpresent=0;config=4001d613101fe0":                                       "aac at 48000 Hz in 2 channels",
		"cpresent=0;config=8FF8004192B11880FF0DDE3699F2408C00536C02313CF3CE0FF0": "aac at 48000 Hz in 2 channels",
		"cpresent=0;config=8FF8000652B920876A83A1F440884053620FF0":               "aac at 44100 Hz in 2 channels",

		"cpresent=0;config=40002320adca00": "aac at 48000 Hz in 2 channels", // as GStreamer writes it
		"cpresent=0":                       "nowhere",
		"cpresent=0;config=40":             "parameter config",
		"cpresent=2":                       "parameter cpresent",
		"cpresent=1":                       "--clock-rate",
	} {
		var got string
		if r, err := latm.New(reassembly.Config{Params: reassembly.ParseParams(fmtp)}); err != nil {
			got = err.Error()
		} else {
			got = fmt.Sprintf("%s at %d Hz in %d channels", r.Format().Codec, r.Format().ClockRate, r.Format().Channels)
		}
		if !strings.Contains(got, want) {
			t.Errorf("%s: got %q, want %q", fmtp, got, want)
		}
	}
}

func TestElements(t *testing.T) {
	for _, test := range []struct {
		name, config string
		sent         []string
		want, err    string
	}{
		{"a second layer", "8FF8004192B11880FF0DDE3699F2408C00536C02313CF3CE0FF0", []string{"\x02\x01abx"}, "ab", ""},
		{"other data", "400023203fe100", []string{"\x02abxx"}, "ab", ""},
		{"CELP", "40008B18388380", []string{"\x02ab"}, "\x02ab", ""},
		{"a length that overruns", "400023203fc0", []string{"\x01a", "\x09b", "\x01c"}, "a,,c", "lengths"},
		{"too many units", "400023203fc0", []string{"\x01a", strings.Repeat("\x01b", 1025), "\x01c"}, "a,,c", "1024 units"},
		{"too many bytes", "400023203fc0", []string{"\x01a", strings.Repeat("\xFF", 256<<10+1), "\x01c"}, "a,,c", "262144 bytes"},
	} {
		r := newRig(t, "cpresent=0;config="+test.config)
		var got []string
		for i, data := range test.sent {
			r.Push(sender.Payload{Data: []byte(data), Timestamp: int64(i), Marker: true}, 0)
		}
		for _, frame := range r.Frames {
			got = append(got, string(frame.Data))
		}
		if strings.Join(got, ",") != test.want || !strings.Contains(fmt.Sprint(r.Errors), test.err) || test.err == "" && r.Errors != nil {
			t.Errorf("%s: got %q and errors %v", test.name, got, r.Errors)
		}
	}
}
