package h265

import (
	"encoding/binary"
	"errors"

	"github.com/rxd/rxd/reassembly/internal/nal"
)

// The packet types that are not single NAL units (RFC 7798 §4.4).
const (
	typeAP   = 48
	typeFU   = 49
	typePACI = 50
)

const (
	headerSize = 2
	sizeSize   = 2
	donlSize   = 2
	dondSize   = 1
	typeMask   = 0x3F
)

var errHeader = errors.New("a NAL unit header has a TID of 0, which is forbidden")

// A header opens a NAL unit or a payload.
type header [headerSize]byte

func (h header) kind() byte { return h[0] >> 1 & typeMask }

func (h header) withKind(kind byte) header {
	return header{h[0]&^(typeMask<<1) | kind&typeMask<<1, h[1]}
}

func (h header) layer() int { return int(h[0]&1)<<5 | int(h[1]>>3) }

// temporalID is -1 if the header is invalid.
func (h header) temporalID() int { return int(h[1]&7) - 1 }

// open returns a payload's header and what follows it, looking inside a PACI
// packet (§4.4.4).
func open(payload []byte) (h header, body []byte, ok bool) {
	if len(payload) < headerSize {
		return h, nil, false
	}
	h, body = header(payload), payload[headerSize:]
	if h.kind() != typePACI {
		return h, body, true
	}
	if len(body) < 2 {
		return h, nil, false
	}
	end := 2 + int(binary.BigEndian.Uint16(body)>>4&0x1F) // past the extension
	if len(body) < end {
		return h, nil, false
	}
	return header{body[0]&^1 | h[0]&1, h[1]}, body[end:], true
}

func (r *Reassembler) depacketize(payload []byte) error {
	h, body, ok := open(payload)
	switch kind := h.kind(); {
	case !ok:
		return nal.ErrShort
	case kind == typeFU:
		return r.fragment(h, body)
	case kind == typeAP:
		return eachUnit(body, r.numbered, func(unit []byte, place nal.Place) { r.receiver.Unit(unit, nil, place) })
	case kind < typeAP && h.temporalID() < 0 && !nal.IsAnnexB(payload):
		return errHeader
	case kind < typeAP:
		place, body, ok := cutDONL(body, r.numbered)
		if !ok {
			return nal.ErrShort
		}
		place.Last = true
		r.receiver.Unit(h[:], body, place)
	}
	return nil // the other types must not reach a decoder (§6)
}

func cutDONL(body []byte, numbered bool) (place nal.Place, rest []byte, ok bool) {
	if !numbered || len(body) < donlSize {
		return place, body, !numbered
	}
	return nal.Place{Numbered: true, DON: binary.BigEndian.Uint16(body)}, body[donlSize:], true
}

// fragment reads an FU, of which only a unit's first has a DONL (§4.4.3).
func (r *Reassembler) fragment(h header, body []byte) error {
	if len(body) == 0 {
		return r.receiver.BadFragment()
	}
	bits := body[0]
	place, data, ok := cutDONL(body[1:], r.numbered && bits&nal.StartBit != 0)
	if !ok {
		return r.receiver.BadFragment()
	}
	h = h.withKind(bits)
	r.receiver.Fragment(h[:], bits, data, place)
	return nil
}

// eachUnit visits the units of an AP (§4.4.2), as far as they are there.
func eachUnit(body []byte, numbered bool, visit func(unit []byte, place nal.Place)) error {
	place, rest, ok := cutDONL(body, numbered)
	if !ok || nal.IsPadding(rest) {
		return nal.ErrShort
	}
	for sizeAt := 0; !place.Last; {
		unit, after, ok := nal.CutUnit(rest, sizeAt, sizeAt+sizeSize)
		if !ok {
			visit(unit, nal.Place{Numbered: place.Numbered, Last: true, Short: true})
			return nal.ErrOverrun
		}
		if sizeAt == dondSize {
			place.DON += uint16(rest[0]) + 1
		}
		rest, place.Last = after, len(unit) > 0 && nal.IsPadding(after)
		visit(unit, place)
		if numbered {
			sizeAt = dondSize
		}
	}
	return nil
}
