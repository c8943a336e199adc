package h265_test

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"slices"
	"strings"
	"testing"

	"github.com/bluenviron/gortsplib/v5/pkg/format/rtph265"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/h264"
	"github.com/rxd/rxd/reassembly/h265"
	"github.com/rxd/rxd/reassembly/internal/nal/naltest"
)

var codec = naltest.Codec{
	New:       func(config reassembly.Config) (reassembly.Reassembler, error) { return h265.New(config) },
	Recognize: h265.Recognize,
	Clip:      clip.H265,
	Send: func(pictures []clip.Unit, size int, interleaving sender.Interleaving) ([]sender.Payload, string) {
		return sender.H265(pictures, sender.H265Options{Size: size, Interleaving: interleaving})
	},
	Sprop: func(sets [][]byte) string {
		text := base64.StdEncoding.EncodeToString
		return "sprop-vps=" + text(sets[0]) + ";sprop-sps=" + text(sets[1]) + ";sprop-pps=" + text(sets[2])
	},
	HeaderSize: 2,
	IsSlice:    func(unit []byte) bool { return unit[0]>>1 < 32 },
	IsSet:      func(unit []byte) bool { return unit[0]>>1 >= 32 && unit[0]>>1 <= 34 },
	IsFragment: func(payload []byte) bool { return payload[0]>>1 == 49 },

	Delimiter:     []byte{0x46, 0x01, 0x50},
	RecoveryPoint: []byte{0x4E, 0x01, 6, 1, 0xD0, 0x80},
	EndOfSequence: []byte{0x48, 0x01},
	OtherPPS:      []byte{0x44, 0x01, 0xC1, 0x55},
	SecondPPS:     []byte{0x44, 0x01, 0x50, 0x55},
}

func TestSenders(t *testing.T)      { codec.Senders(t) }
func TestSets(t *testing.T)         { codec.Sets(t) }
func TestLoss(t *testing.T)         { codec.Loss(t) }
func TestSalvage(t *testing.T)      { codec.Salvage(t) }
func TestRepeatedSets(t *testing.T) { codec.RepeatedSets(t) }
func TestRecognize(t *testing.T)    { codec.Recognition(t, h264.Recognize) }

func TestEitherParameterMeansNumbers(t *testing.T) {
	payloads, _ := sender.H265(clip.H265(), sender.H265Options{Interleaving: sender.Interleaving{Pictures: 2, FirstDON: 65500}})
	for _, fmtp := range []string{"sprop-max-don-diff=9", "sprop-depack-buf-nalus=9", "sprop-max-don-diff=9;sprop-depack-buf-nalus=0"} {
		naltest.ExpectPictures(t, codec.Rig(t, fmtp).Play(payloads), clip.H265())
	}
	rig := codec.Rig(t, "sprop-max-don-diff=0;sprop-depack-buf-nalus=9")
	naltest.ExpectPictures(t, rig.Play(naltest.Singles(clip.H265())), clip.H265())
}

func TestDepthMayCountSlicesAlone(t *testing.T) {
	pictures := clip.H265()
	payloads := naltest.Singles(pictures)
	for don := range payloads {
		payloads[don].Data = slices.Concat(payloads[don].Data[:2], []byte{byte(don >> 8), byte(don)}, payloads[don].Data[2:])
	}
	// The second keyframe's three parameter sets and first slice overtake one slice.
	vps := 1 + slices.IndexFunc(payloads[1:], func(p sender.Payload) bool { return p.Data[0]>>1 == 32 })
	payloads = slices.Concat(payloads[:vps-1], payloads[vps:vps+4], payloads[vps-1:vps], payloads[vps+4:])
	naltest.ExpectPictures(t, codec.Rig(t, "sprop-max-don-diff=4;sprop-depack-buf-nalus=1").Play(payloads), pictures)
}

func TestPACIPacketsAreOpened(t *testing.T) {
	payloads, _ := sender.H265(clip.H265(), sender.H265Options{})
	for i, payload := range payloads {
		const extension = 3
		header := []byte{50 << 1, payload.Data[1], payload.Data[0] &^ 1, extension<<4 | 8, 1, 2, 3}
		payloads[i].Data = slices.Concat(header, payload.Data[2:])
	}
	naltest.ExpectPictures(t, codec.Rig(t, "").Play(payloads), clip.H265())
}

func TestRandomAccessTypes(t *testing.T) {
	for kind, flags := range map[byte]string{16: "O", 17: "K", 18: "K", 19: "K", 20: "K", 21: "O"} {
		payloads := naltest.Singles(clip.H265()[:1])
		for _, payload := range payloads[3:] {
			payload.Data[0] = kind << 1
		}
		naltest.ExpectFlags(t, codec.Rig(t, "").Play(payloads), flags)
	}
}

func TestSuffixesAndHigherLayersStayWithTheirPicture(t *testing.T) {
	want := clip.H265()
	for i := range want {
		want[i].Data = append(want[i].Data, naltest.Join([]byte{0x02, 0x09, 0xD0, 0x11}, []byte{0x50, 0x01, 132, 1, 7, 0x80})...)
	}
	naltest.ExpectPictures(t, codec.Rig(t, "").Play(naltest.Singles(want)), want)
}

// An SPS with two sub-layers and a level for the lower, which mediacommon refuses.
func TestSubLayers(t *testing.T) {
	payloads := naltest.Singles(clip.H265()[:4])
	sps := payloads[1].Data
	const profileEnd = 18 // with three emulation prevention bytes
	payloads[1].Data = slices.Concat(sps[:2], []byte{0x03}, sps[3:profileEnd], []byte{0x40, 0x00, 0x5D}, sps[profileEnd:])
	for _, payload := range payloads[len(payloads)-3:] {
		payload.Data[1] = 2 // TemporalId 1
	}
	frames := codec.Rig(t, "").Play(payloads)
	// Only a picture of the highest sub-layer is sure to be unused.
	naltest.ExpectFlags(t, frames, "K p p b")
	if format := frames[0].Format; format.Width != 320 || format.Height != 180 {
		t.Errorf("format %+v", format)
	}
}

func TestMalformedPacketCostsNoOtherUnit(t *testing.T) {
	malformed := [][]byte{{}, {2}, {2, 1}, {2, 0, 0xD0}, {96, 1}, {96, 1, 0, 9, 2}, {98, 1}, {100, 1, 2}, {100, 1, 2, 0x70, 1}}
	for _, junk := range malformed {
		payloads := naltest.Singles(clip.H265()[:3])
		rig := codec.Rig(t, "")
		frames := rig.Play(slices.Insert(payloads, 7, sender.Payload{Data: junk, Timestamp: payloads[7].Timestamp}))
		naltest.ExpectFlags(t, frames, "K p! b")
		if len(rig.Errors) != 1 || !bytes.Equal(frames[1].Data, clip.H265()[1].Data) {
			t.Errorf("%x: errors %v", junk, rig.Errors)
		}
	}
}

func TestNewNamesAnImpossibleParameter(t *testing.T) {
	for _, name := range []string{"sprop-max-don-diff", "sprop-depack-buf-nalus"} {
		_, err := h265.New(reassembly.Config{Params: reassembly.Params{name: "4294967296"}})
		if err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("%s: error %v", name, err)
		}
	}
}

func TestGortsplibPackets(t *testing.T) {
	for _, size := range []int{100, 1200} {
		encoder := rtph265.Encoder{PayloadType: 96, PayloadMaxSize: size}
		codec.OtherPacketizer(t, encoder.Init, encoder.Encode)
	}
}

func TestInOrder(t *testing.T) {
	const withoutB = "sprop-sps=QgEBAWAAAAMAkAAAAwAAAwAeoCCBBZZKkkyvAWgIAAADAAgAAAMAyEA=" // x265 with bframes=0
	if !codec.Rig(t, withoutB).Reassembler.Format().InOrder {
		t.Error("a stream without B pictures may reorder")
	}
	if codec.Rig(t, "").Play(naltest.Singles(clip.H265()))[0].Format.InOrder {
		t.Error("the clip has B pictures, and is said to be in order")
	}
}

// The slice type stands behind an address whose width the SPS gives.
func TestIPictureIsIntra(t *testing.T) {
	pictures := clip.H265()[:17]
	var trailing [][]byte
	for _, unit := range sender.SplitAnnexB(pictures[16].Data) {
		if codec.IsSlice(unit) {
			// A TRAIL_R slice lacks the second bit, no_output_of_prior_pics_flag.
			start := binary.BigEndian.Uint32(unit[2:])
			trailing = append(trailing, binary.BigEndian.AppendUint32([]byte{1 << 1, 1}, start&(1<<31)|start<<2>>1|1))
		}
	}
	pictures[16].Data = naltest.Join(trailing...)
	for i, frame := range codec.Rig(t, "").Play(naltest.Singles(pictures)) {
		if frame.Intra != (i == 16) || frame.Keyframe != (i == 0) {
			t.Errorf("frame %d: intra %t, keyframe %t", i, frame.Intra, frame.Keyframe)
		}
	}
}
