package sender

import (
	"cmp"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"

	"github.com/rxd/rxd/internal/sim/clip"
)

// The packet types of RFC 6184 §5.2.
const (
	h264STAPA  = 24
	h264STAPB  = 25
	h264MTAP16 = 26
	h264MTAP24 = 27
	h264FUA    = 28
	h264FUB    = 29
)

// H264Options say how [H264] packetizes.
type H264Options struct {
	// Mode is the packetization mode: 0, 1 or 2.
	Mode int
	// Size is the ceiling on a payload in modes 1 and 2, or 0 for 1200 bytes.
	Size int
	// Interleaving applies to mode 2.
	Interleaving Interleaving
}

// H264 packetizes Annex B access units (RFC 6184), and returns the fmtp
// parameters that describe the result.
func H264(pictures []clip.Unit, options H264Options) (payloads []Payload, fmtp string) {
	options.Size = cmp.Or(options.Size, nalDefaultSize)
	units := nalUnits(pictures)
	fmtp = fmt.Sprintf("packetization-mode=%d", options.Mode) + h264ParameterSets(units)
	switch options.Mode {
	case 0:
		for _, unit := range units {
			payloads = append(payloads, nalPayload(unit.data, unit.pts, unit))
		}
		return payloads, fmtp
	case 1:
		return options.nonInterleaved(units), fmtp
	}
	options.Interleaving.shuffle(units)
	depth := nalDepth(units, h264IsSlice)
	return options.interleaved(units), fmtp + fmt.Sprintf(
		";sprop-interleaving-depth=%d;sprop-deint-buf-req=%d;sprop-max-don-diff=%d",
		depth, nalBufferBytes(units, depth, h264IsSlice), nalMaxDONDiff(units))
}

func h264IsSlice(nal []byte) bool { return nal[0]&0x1F <= 5 }

// h264ParameterSets returns the fmtp parameter for the first picture's sets.
func h264ParameterSets(units []nalUnit) string {
	var sets []string
	for _, unit := range units {
		if kind := unit.data[0] & 0x1F; unit.picture == 0 && (kind == 7 || kind == 8) {
			sets = append(sets, base64.StdEncoding.EncodeToString(unit.data))
		}
	}
	if sets == nil {
		return ""
	}
	return ";sprop-parameter-sets=" + strings.Join(sets, ",")
}

func (o H264Options) nonInterleaved(units []nalUnit) (payloads []Payload) {
	for len(units) > 0 {
		run := nalRun(units, o.Size-1, 2, nalSamePicture)
		switch first := run[0]; {
		case len(run) > 1:
			payloads = append(payloads, h264STAP([]byte{h264Header(run, h264STAPA)}, run))
		case len(first.data) > o.Size:
			payloads = append(payloads, o.fragments(first)...)
		default:
			payloads = append(payloads, nalPayload(first.data, first.pts, first))
		}
		units = units[len(run):]
	}
	return payloads
}

func (o H264Options) interleaved(units []nalUnit) (payloads []Payload) {
	const header, sizeField, mtap24Fields = 3, 2, 6
	for mtaps := 0; len(units) > 0; {
		run := nalRun(units, o.Size-header, mtap24Fields, h264FitsMTAP)
		switch first := run[0]; {
		case header+sizeField+len(first.data) > o.Size:
			payloads = append(payloads, o.fragments(first)...)
		case h264FitsSTAPB(run):
			don := o.Interleaving.don(first)
			payloads = append(payloads, h264STAP(binary.BigEndian.AppendUint16([]byte{h264Header(run, h264STAPB)}, don), run))
		default:
			payloads = append(payloads, o.mtap(run, mtaps%2 == 1))
			mtaps++
		}
		units = units[len(run):]
	}
	return payloads
}

// h264FitsMTAP keeps the units of a packet within reach of an 8-bit DOND and a
// 24-bit time offset, whichever of them is the base.
func h264FitsMTAP(run []nalUnit, next nalUnit) bool {
	order, pts := next.order-run[0].order, next.pts-run[0].pts
	return max(order, -order) < 1<<7 && max(pts, -pts) < 1<<23
}

func h264FitsSTAPB(run []nalUnit) bool {
	for i, unit := range run {
		if unit.picture != run[0].picture || unit.order != run[0].order+i {
			return false
		}
	}
	return true
}

// h264Header returns the first byte of an aggregate, whose NRI is the highest
// of its units'.
func h264Header(run []nalUnit, kind byte) byte {
	var nri byte
	for _, unit := range run {
		nri = max(nri, unit.data[0]&0x60)
	}
	return nri | kind
}

func h264STAP(data []byte, run []nalUnit) Payload {
	for _, unit := range run {
		data = append(binary.BigEndian.AppendUint16(data, uint16(len(unit.data))), unit.data...)
	}
	return nalPayload(data, run[0].pts, run...)
}

// mtap makes an MTAP24 if wide is set or the offsets need it, else an MTAP16.
func (o H264Options) mtap(run []nalUnit, wide bool) Payload {
	base := slices.MinFunc(run, func(a, b nalUnit) int { return cmp.Compare(a.order, b.order) })
	byTime := func(a, b nalUnit) int { return cmp.Compare(a.pts, b.pts) }
	earliest := slices.MinFunc(run, byTime).pts
	kind := byte(h264MTAP16)
	if wide || slices.MaxFunc(run, byTime).pts-earliest > 0xFFFF {
		kind = h264MTAP24
	}
	data := binary.BigEndian.AppendUint16([]byte{h264Header(run, kind)}, o.Interleaving.don(base))
	for _, unit := range run {
		data = append(binary.BigEndian.AppendUint16(data, uint16(len(unit.data))), byte(unit.order-base.order))
		offset := unit.pts - earliest
		if kind == h264MTAP24 {
			data = append(data, byte(offset>>16))
		}
		data = append(binary.BigEndian.AppendUint16(data, uint16(offset)), unit.data...)
	}
	return nalPayload(data, earliest, run...)
}

func (o H264Options) fragments(unit nalUnit) []Payload {
	nri, kind := unit.data[0]&0xE0, unit.data[0]&0x1F
	return nalFragments(unit, unit.data[1:], o.Size, func(bits byte) []byte {
		if o.Mode == 2 && bits&0x80 != 0 {
			return binary.BigEndian.AppendUint16([]byte{nri | h264FUB, bits | kind}, o.Interleaving.don(unit))
		}
		return []byte{nri | h264FUA, bits | kind}
	})
}
