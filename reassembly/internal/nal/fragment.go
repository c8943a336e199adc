package nal

import (
	"time"

	"github.com/rxd/rxd/reassembly"
)

// The bits of an FU header, in both codecs.
const (
	StartBit = 0x80
	endBit   = 0x40
)

// A state says how much of a unit came. A unit that lost a fragment goes on
// through the stages, to show which picture it damaged and perhaps be salvaged.
type state uint8

const (
	whole    state = iota
	short          // its packet was cut off by the sender
	cut            // its start came
	headless       // its start was lost, and only its header is known
)

// origin is what the packets said about a unit.
type origin struct {
	timestamp int64
	arrival   time.Time
	state     state
	unended   bool // its last fragment never came
	numbered  bool
	// marked says that the unit ended a packet with the marker, and unmarked
	// one without. Neither is set where the marker means nothing.
	marked, unmarked bool
}

// A fragment is the unit under construction. One is enough, since the fragments
// of a unit have consecutive sequence numbers (RFC 6184 §5.8).
type fragment struct {
	open bool
	from origin
	don  uint16
	size int
	// data holds a numbered unit. Others are built in place in their frame.
	data []byte
}

// Fragment takes the data of a fragmentation unit, given the header of the NAL
// unit and the bits of the FU header.
func (r *Receiver) Fragment(header []byte, bits byte, data []byte, place Place) {
	f := &r.fragment
	start, end := bits&StartBit != 0, bits&endBit != 0
	if f.open && (start || r.timestamp != f.from.timestamp) {
		r.breakFragment()
	}
	switch {
	case start:
		r.begin(header, place)
	case f.open:
	case r.interleaved:
		r.order.Lose() // without its number it can show nothing
		return
	default:
		r.begin(header, Place{})
		f.from.state = headless
	}
	r.extend(data)

	if start && end {
		r.Note("a fragment has both its start and end bits set: taking it as a whole NAL unit")
	}
	if end {
		r.end(true)
	} else if r.marker {
		r.pictures.ignoreMarkers()
	}
}

// BadFragment takes a fragmentation unit that is too short to read.
func (r *Receiver) BadFragment() error {
	r.cutFragment()
	return ErrShort
}

func (r *Receiver) begin(header []byte, place Place) {
	r.route(header, &place)
	f := &r.fragment
	f.open, f.don, f.size = true, place.DON, len(header)
	f.from = origin{timestamp: r.timestamp + int64(place.Offset), arrival: r.arrival, numbered: place.Numbered}
	if place.Numbered {
		f.data = append(f.data[:0], header...)
	} else {
		r.pictures.open(header)
	}
}

func (r *Receiver) extend(data []byte) {
	f := &r.fragment
	if f.from.state != whole {
		return
	}
	switch f.size += len(data); {
	case f.size > reassembly.MaxFrameSize:
		f.from.state, r.pictures.fault = cut, errTooLarge
	case f.from.numbered:
		f.data = append(f.data, data...)
	default:
		r.pictures.extend(data)
	}
}

// end passes the unit on. last says that it ended the present packet.
func (r *Receiver) end(last bool) {
	f := &r.fragment
	f.open = false
	// Out of decoding order, senders disagree on which unit is a picture's last.
	if last && (!f.from.numbered || r.options.Limits.Depth == 0) {
		f.from.marked, f.from.unmarked = r.marker, !r.marker
	}
	if f.from.numbered {
		r.deinterleave(f.data, f.don, f.from)
	} else {
		r.pictures.close(&f.from)
	}
}

// cutFragment gives up the unit under construction, if there is one.
func (r *Receiver) cutFragment() {
	if f := &r.fragment; f.open {
		f.from.state, f.from.unended = max(f.from.state, cut), true
		r.end(false)
	}
}

// breakFragment gives up a unit that the sender did not finish.
func (r *Receiver) breakFragment() {
	r.cutFragment()
	r.lose(1)
	r.pictures.fault = errUnended
}
