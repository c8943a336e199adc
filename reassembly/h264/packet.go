package h264

import (
	"encoding/binary"

	"github.com/rxd/rxd/reassembly/internal/nal"
)

// The packet types that are not single NAL units (RFC 6184 §5.2).
const (
	typeSTAPA  = 24
	typeSTAPB  = 25
	typeMTAP16 = 26
	typeMTAP24 = 27
	typeFUA    = 28
	typeFUB    = 29
)

const (
	typeMask = 0x1F
	sizeSize = 2
	donSize  = 2
)

func (r *Reassembler) depacketize(payload []byte) error {
	if len(payload) == 0 {
		return nal.ErrShort
	}
	switch kind := payload[0] & typeMask; {
	case kind == typeFUA || kind == typeFUB:
		return r.fragment(payload)
	case kind >= typeSTAPA && kind <= typeMTAP24:
		r.checkMode(modeOf(kind))
		return eachUnit(payload, func(unit []byte, place nal.Place) { r.receiver.Unit(unit, nil, place) })
	case kind != 0 && kind < typeSTAPA || nal.IsAnnexB(payload):
		r.receiver.Unit(payload, nil, nal.Place{Last: true})
	}
	return nil // receivers must ignore the other types (§5.4)
}

// modeOf returns the lowest mode that allows an aggregate or fragment type.
func modeOf(kind byte) int64 {
	if kind == typeSTAPA || kind == typeFUA {
		return nonInterleavedMode
	}
	return interleavedMode
}

// fragment reads an FU-A or FU-B (§5.8).
func (r *Reassembler) fragment(payload []byte) error {
	kind := payload[0] & typeMask
	place, start := nal.Place{Numbered: kind == typeFUB}, fragmentStart(payload)
	if len(payload) < start {
		return r.receiver.BadFragment()
	}
	if place.Numbered {
		place.DON = binary.BigEndian.Uint16(payload[2:])
	}
	r.checkMode(modeOf(kind))
	header := [1]byte{fragmentHeader(payload)}
	r.receiver.Fragment(header[:], payload[1], payload[start:], place)
	return nil
}

// fragmentStart returns where the data of a fragment begins.
func fragmentStart(payload []byte) int {
	if payload[0]&typeMask == typeFUB {
		return 2 + donSize
	}
	return 2
}

// fragmentHeader returns the header of the NAL unit that a fragment is part of.
func fragmentHeader(payload []byte) byte { return payload[0]&^typeMask | payload[1]&typeMask }

// eachUnit visits the units of a STAP or MTAP (§5.7), as far as they are there.
func eachUnit(payload []byte, visit func(unit []byte, place nal.Place)) error {
	kind, rest := payload[0]&typeMask, payload[1:]
	place := nal.Place{Numbered: kind != typeSTAPA}
	var don uint16
	if place.Numbered {
		if len(rest) < donSize {
			return nal.ErrShort
		}
		don, rest = binary.BigEndian.Uint16(rest), rest[donSize:]
	}
	// Before each unit is its size and, in an MTAP, a DOND and a time offset.
	start := [...]int{sizeSize, sizeSize, sizeSize + 1 + 2, sizeSize + 1 + 3}[kind-typeSTAPA]
	if nal.IsPadding(rest) {
		return nal.ErrShort
	}
	for !place.Last {
		unit, after, ok := nal.CutUnit(rest, 0, start)
		if !ok {
			visit(unit, nal.Place{Numbered: place.Numbered, Last: true, Short: true})
			return nal.ErrOverrun
		}
		place.DON, place.Offset = don, 0
		if kind >= typeMTAP16 {
			place.DON += uint16(rest[sizeSize])
			for _, b := range rest[sizeSize+1 : start] {
				place.Offset = place.Offset<<8 | uint32(b)
			}
		} else {
			don++
		}
		rest, place.Last = after, len(unit) > 0 && nal.IsPadding(after)
		visit(unit, place)
	}
	return nil
}
