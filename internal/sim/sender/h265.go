package sender

import (
	"cmp"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/rxd/rxd/internal/sim/clip"
)

// The packet types of RFC 7798 §4.4.
const (
	h265AP = 48
	h265FU = 49
)

// H265Options say how [H265] packetizes.
type H265Options struct {
	// Size is the ceiling on a payload, or 0 for 1200 bytes.
	Size int
	// Interleaving turns on the DONL and DOND fields if its Pictures is set.
	Interleaving Interleaving
}

// H265 packetizes Annex B access units (RFC 7798), and returns the fmtp
// parameters that describe the interleaving, if any.
func H265(pictures []clip.Unit, options H265Options) (payloads []Payload, fmtp string) {
	options.Size = cmp.Or(options.Size, nalDefaultSize)
	units := nalUnits(pictures)
	if options.numbered() {
		options.Interleaving.shuffle(units)
		all := func([]byte) bool { return true }
		depth := max(nalDepth(units, all), 1)
		fmtp = fmt.Sprintf("sprop-max-don-diff=%d;sprop-depack-buf-nalus=%d;sprop-depack-buf-bytes=%d",
			max(nalMaxDONDiff(units), 1), depth, nalBufferBytes(units, depth, all))
	}
	const header, unitFields = 3, 3 // with DONL for the first DOND
	for len(units) > 0 {
		run := nalRun(units, options.Size-header, unitFields, h265FitsAP)
		first := run[0]
		single := slices.Concat(options.appendDONL(first.data[:2:2], first), first.data[2:])
		switch {
		case len(run) > 1:
			payloads = append(payloads, options.aggregate(run))
		case len(single) > options.Size:
			payloads = append(payloads, options.fragments(first)...)
		default:
			payloads = append(payloads, nalPayload(single, first.pts, first))
		}
		units = units[len(run):]
	}
	return payloads, fmtp
}

func (o H265Options) numbered() bool { return o.Interleaving.Pictures > 0 }

func (o H265Options) appendDONL(data []byte, unit nalUnit) []byte {
	if !o.numbered() {
		return data
	}
	return binary.BigEndian.AppendUint16(data, o.Interleaving.don(unit))
}

// h265FitsAP keeps an aggregate to one picture, in decoding order, and within
// reach of an 8-bit DOND.
func h265FitsAP(run []nalUnit, next nalUnit) bool {
	step := next.order - run[len(run)-1].order
	return nalSamePicture(run, next) && step >= 1 && step <= 1<<8
}

func (o H265Options) aggregate(run []nalUnit) Payload {
	data := o.appendDONL([]byte{h265AP << 1, run[0].data[1]}, run[0])
	for i, unit := range run {
		data[1] = min(data[1], unit.data[1])
		if i > 0 && o.numbered() {
			data = append(data, byte(unit.order-run[i-1].order-1))
		}
		data = append(binary.BigEndian.AppendUint16(data, uint16(len(unit.data))), unit.data...)
	}
	return nalPayload(data, run[0].pts, run...)
}

func (o H265Options) fragments(unit nalUnit) []Payload {
	return nalFragments(unit, unit.data[2:], o.Size, func(bits byte) []byte {
		header := []byte{unit.data[0]&0x81 | h265FU<<1, unit.data[1], bits | unit.data[0]>>1&0x3F}
		if bits&0x80 != 0 {
			return o.appendDONL(header, unit)
		}
		return header
	})
}
