package h264_test

import (
	"bytes"
	"encoding/base64"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/format/rtph264"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/h264"
	"github.com/rxd/rxd/reassembly/h265"
	"github.com/rxd/rxd/reassembly/internal/nal/naltest"
)

var codec = naltest.Codec{
	New:       func(config reassembly.Config) (reassembly.Reassembler, error) { return h264.New(config) },
	Recognize: h264.Recognize,
	Clip:      clip.H264,
	Send: func(pictures []clip.Unit, size int, interleaving sender.Interleaving) ([]sender.Payload, string) {
		options := sender.H264Options{Mode: 1 + min(interleaving.Pictures, 1), Size: size, Interleaving: interleaving}
		return sender.H264(pictures, options)
	},
	Sprop: func(sets [][]byte) string {
		var texts []string
		for _, set := range sets {
			texts = append(texts, base64.StdEncoding.EncodeToString(set))
		}
		return "sprop-parameter-sets=" + strings.Join(texts, ",")
	},
	HeaderSize: 1,
	IsSlice:    func(unit []byte) bool { return unit[0]&0x1F <= 5 },
	IsSet:      func(unit []byte) bool { return unit[0]&0x1F == 7 || unit[0]&0x1F == 8 },
	IsFragment: func(payload []byte) bool { return payload[0]&0x1E == 28 },

	Delimiter:     []byte{0x09, 0xF0},
	RecoveryPoint: []byte{0x06, 5, 2, 0xAA, 0xBB, 6, 1, 0xC4, 0x80}, // behind another message
	EndOfSequence: []byte{0x0A},
	OtherPPS:      []byte{0x68, 0xEF, 0x3C, 0xB0},
	SecondPPS:     []byte{0x68, 0x5B, 0xCF, 0x2C},
}

func TestSenders(t *testing.T)      { codec.Senders(t) }
func TestSets(t *testing.T)         { codec.Sets(t) }
func TestLoss(t *testing.T)         { codec.Loss(t) }
func TestSalvage(t *testing.T)      { codec.Salvage(t) }
func TestRepeatedSets(t *testing.T) { codec.RepeatedSets(t) }
func TestRecognize(t *testing.T)    { codec.Recognition(t, h265.Recognize) }

func interleaved(pictures int) ([]sender.Payload, string) {
	return sender.H264(clip.H264(), sender.H264Options{Mode: 2, Interleaving: sender.Interleaving{Pictures: pictures, FirstDON: 65500}})
}

func TestEveryModeGivesTheClipWhateverIsDeclared(t *testing.T) {
	for mode := range 3 {
		payloads, fmtp := sender.H264(clip.H264(), sender.H264Options{Mode: mode, Interleaving: sender.Interleaving{Pictures: 5}})
		rig := codec.Rig(t, fmtp)
		naltest.ExpectPictures(t, rig.Play(payloads), clip.H264())
		if len(rig.Warnings)+len(rig.Errors) > 0 {
			t.Errorf("mode %d: %q, %v", mode, rig.Warnings, rig.Errors)
		}
		for _, fmtp := range []string{"", "packetization-mode=1", "packetization-mode=2", "packetization-mode=yes"} {
			naltest.ExpectPictures(t, codec.Rig(t, fmtp).Play(payloads), clip.H264())
		}
	}
}

func TestModeBeyondTheDeclaredOneWarns(t *testing.T) {
	payloads, _ := sender.H264(clip.H264(), sender.H264Options{Mode: 1})
	rig := codec.Rig(t, "packetization-mode=0")
	rig.Play(payloads)
	naltest.ExpectWarning(t, rig, "packetization-mode")
}

func TestModeTwoWithoutParametersUsesAWindow(t *testing.T) {
	payloads, _ := interleaved(24)
	rig := codec.Rig(t, "packetization-mode=2")
	for _, payload := range payloads {
		rig.Push(payload, 0)
	}
	rig.Wait(3 * time.Second)
	naltest.ExpectPictures(t, rig.Frames, clip.H264())
	naltest.ExpectWarning(t, rig, "sprop-interleaving-depth")
}

func TestModeTwoDrainsOnIdleness(t *testing.T) {
	payloads, fmtp := interleaved(4)
	rig := codec.Rig(t, fmtp)
	for _, payload := range payloads {
		rig.Push(payload, 0)
	}
	rig.Wait(250 * time.Millisecond)
	naltest.ExpectPictures(t, rig.Frames, clip.H264())
}

func TestModeTwoFollowsARestartAndAChangeOfMode(t *testing.T) {
	payloads, fmtp := interleaved(4)
	frames := codec.Rig(t, fmtp).Play(slices.Concat(payloads, payloads, naltest.Singles(clip.H264()), payloads))
	naltest.ExpectPictures(t, frames, slices.Repeat(clip.H264(), 4))
}

func TestModeTwoTakesSetsWithoutANumber(t *testing.T) {
	pictures := clip.H264()
	units := sender.SplitAnnexB(pictures[16].Data)
	pictures[16].Data = naltest.Join(units[2:]...)
	payloads, fmtp := sender.H264(pictures, sender.H264Options{Mode: 2, Size: 300, Interleaving: sender.Interleaving{Pictures: 1}})
	at := slices.IndexFunc(payloads, func(p sender.Payload) bool { return p.At >= pictures[16].At })
	payloads = slices.Insert(payloads, at, sender.Payload{Data: units[0]}, sender.Payload{Data: units[1]})
	naltest.ExpectPictures(t, codec.Rig(t, fmtp).Play(payloads), clip.H264())
}

func TestModeTwoJoinedMidStreamFlagsWhatFollows(t *testing.T) {
	payloads, fmtp := interleaved(6)
	fmtp = regexp.MustCompile(`sprop-max-don-diff=\d+`).ReplaceAllString(fmtp, "")
	for start := 15; start < 30; start++ {
		for _, frame := range codec.Rig(t, fmtp).Play(payloads[start:]) {
			whole := slices.ContainsFunc(clip.H264(), func(p clip.Unit) bool { return bytes.Equal(p.Data, frame.Data) })
			if frame.Keyframe && !frame.Damaged && !whole {
				t.Errorf("from packet %d: part of a keyframe passes for whole", start)
			}
		}
	}
}

func TestFrameNumberClearsTheLossOfADisposablePicture(t *testing.T) {
	payloads, _ := sender.H264(clip.H264()[:14], sender.H264Options{Mode: 1, Size: 60000})
	naltest.ExpectFlags(t, codec.Rig(t, "").Play(payloads, 8), "K p b b p b b p b p b b p")
	naltest.ExpectFlags(t, codec.Rig(t, "").Play(payloads, 10), "K p b b p b b p b b ?b b p")
}

func TestMalformedPacketCostsNoOtherUnit(t *testing.T) {
	malformed := [][]byte{
		{}, {24}, {24, 0}, {24, 0, 9, 0x41}, {24, 0xFF, 0xFF, 0x41, 0x9A}, {25, 1}, {25, 0, 0, 0, 9, 0x41}, {26, 0, 0, 0, 1, 0},
		{27, 0, 0, 0, 1, 0, 0, 0}, {28}, {29, 0x81, 0}, {0x41}, {0x86, 1, 2},
	}
	for _, junk := range malformed {
		payloads := naltest.Singles(clip.H264()[:3])
		rig := codec.Rig(t, "")
		frames := rig.Play(slices.Insert(payloads, 7, sender.Payload{Data: junk, Timestamp: payloads[7].Timestamp}))
		naltest.ExpectFlags(t, frames, "K p! b")
		if len(rig.Errors) != 1 || !bytes.Equal(frames[1].Data, clip.H264()[1].Data) {
			t.Errorf("%x: errors %v", junk, rig.Errors)
		}
	}
}

func TestStartCodeIsFoundHoweverFragmentsCutIt(t *testing.T) {
	const fuA, start, end = 28, 0x80, 0x40
	picture := clip.H264()[0]
	glued := bytes.Join(sender.SplitAnnexB(picture.Data), []byte{0, 0, 1})
	play := func(cuts ...int) []reassembly.Frame {
		var payloads []sender.Payload
		from := 1
		for _, to := range append(cuts, len(glued)) {
			payloads = append(payloads, sender.Payload{Data: append([]byte{glued[0]&0x60 | fuA, glued[0] & 0x1F}, glued[from:to]...)})
			from = to
		}
		payloads[0].Data[1] |= start
		payloads[len(cuts)].Data[1] |= end
		return codec.Rig(t, "").Play(payloads)
	}
	var around []int // the start codes, of which no fragment is to hold a whole one
	for at := range glued {
		if bytes.HasPrefix(glued[at:], []byte{0, 0, 1}) {
			around = append(around, at)
		}
	}
	want := play(2)
	for _, offsets := range [][]int{{1}, {2}, {1, 2}, {0, 1, 2, 3}} {
		var cuts []int
		for _, at := range around {
			for _, offset := range offsets {
				cuts = append(cuts, at+offset)
			}
		}
		if got := play(cuts...); len(got) != 1 || !bytes.Equal(got[0].Data, want[0].Data) {
			t.Errorf("cuts at %v of each start code give other frames", offsets)
		}
	}
}

func TestUndefinedTypesAreIgnored(t *testing.T) {
	payloads, fmtp := sender.H264(clip.H264(), sender.H264Options{Mode: 1})
	for i := len(payloads); i > 0; i-- {
		payloads = slices.Insert(payloads, i, sender.Payload{Data: []byte{[]byte{0, 30, 31}[i%3], 7, 7}})
	}
	naltest.ExpectPictures(t, codec.Rig(t, fmtp).Play(payloads), clip.H264())
}

func TestNewNamesAnImpossibleParameter(t *testing.T) {
	for _, fmtp := range []string{"sprop-interleaving-depth=32768", "sprop-max-don-diff=-1", "sprop-init-buf-time=soon"} {
		name, _, _ := strings.Cut(fmtp, "=")
		if _, err := h264.New(reassembly.Config{Params: reassembly.ParseParams(fmtp)}); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("%s: error %v", fmtp, err)
		}
	}
}

func TestBufferRequestOverTheLimitWarns(t *testing.T) {
	naltest.ExpectWarning(t, codec.Rig(t, "sprop-deint-buf-req=4294967295"), "16 MiB")
}

func TestGortsplibPackets(t *testing.T) {
	for _, size := range []int{100, 1200} {
		encoder := rtph264.Encoder{PayloadType: 96, PayloadMaxSize: size, PacketizationMode: 1}
		codec.OtherPacketizer(t, encoder.Init, encoder.Encode)
	}
}
