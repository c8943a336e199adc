package av1

import "github.com/rxd/rxd/internal/codec/obu"

// The aggregation header, which is the first byte of a payload (§4.4).
const (
	continuesBit  = 0x80 // Z
	unfinishedBit = 0x40 // Y
	countShift    = 4    // W, of two bits
)

// A payload is a run of OBU elements. The first may continue an OBU, and the
// last may leave one unfinished.
type payload struct {
	continues, unfinished bool
	elements              []byte
	// count is how many elements are left, if the last has no length, or else 0.
	count int
}

// parsePayload reports false unless there are elements, and all are whole.
func parsePayload(data []byte) (payload, bool) {
	if len(data) < 2 {
		return payload{}, false
	}
	p := payload{
		continues: data[0]&continuesBit != 0, unfinished: data[0]&unfinishedBit != 0,
		elements: data[1:], count: int(data[0] >> countShift & 3),
	}
	for rest := p; len(rest.elements) > 0; {
		if _, ok := rest.next(); !ok {
			return p, false
		}
	}
	return p, true
}

func (p *payload) next() (element []byte, ok bool) {
	if p.count == 1 {
		element, p.elements = p.elements, nil
		return element, true
	}
	p.count = max(p.count-1, 0)
	element, p.elements, ok = obu.CutSized(p.elements)
	return element, ok
}

// opensUnit reports whether the payload can be the first of a temporal unit.
// No bit says so. An upper layer can be, unless a lower one may have been lost.
func (p *payload) opensUnit(afterLoss bool) bool {
	ahead := *p
	element, _ := ahead.next()
	header := obu.ReadHeader(element)
	return !p.continues && (header == nil || header.Type() != obu.TileGroup && (header.SpatialLayer() == 0 || !afterLoss))
}
