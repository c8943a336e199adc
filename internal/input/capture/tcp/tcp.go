// Package tcp finds the packets and the SIP and RTSP messages in a capture's
// TCP connections, whichever segments are repeated, out of order or missing.
//
// gopacket's reassembler would do only the ordering. It cannot tell from an
// acknowledgement that the capture missed a segment, and it bounds neither its
// connections nor the bytes that a reader leaves unread.
package tcp

import (
	"cmp"
	"container/list"
	"net/netip"
	"slices"
	"time"
)

const (
	// maxStreams is how many directions are followed. One more displaces the
	// one that has been idle longest.
	maxStreams = 8192
	// maxHeld is how many bytes they hold together. Past it, the one that holds
	// most gives up what it waits for.
	maxHeld = 64 << 20
	// gapInterval is how often, on the capture's clock, gaps are looked at.
	gapInterval = 100 * time.Millisecond
)

// A Direction is one half of a connection.
type Direction struct{ From, To netip.AddrPort }

// Reverse returns the other half.
func (d Direction) Reverse() Direction { return Direction{From: d.To, To: d.From} }

// A Record is a place in the capture.
type Record struct {
	Number int64
	At     time.Time
}

// A Segment is one TCP packet.
type Segment struct {
	Direction
	Record
	Sequence, Acknowledged uint32
	SYN, ACK               bool
	// Data is not kept.
	Data []byte
}

// A Unit is a packet or a message that a connection carried.
type Unit struct {
	Direction
	// Record is where the receiver had all of it.
	Record
	Framing Framing
	// Channel is that of an [Interleaved] packet.
	Channel uint8
	Data    []byte
}

// A Reassembler follows connections. The zero value is ready for use.
type Reassembler struct {
	// Units receives what is found. Their data is valid until the next Add, and
	// the caller empties the slice.
	Units []Unit

	streams map[Direction]*list.Element
	recent  list.List // of *stream, the last used first
	held    int
	// waiting lists the streams that have had a gap since they were looked at.
	waiting  []*stream
	lookedAt time.Time
}

// Add takes the capture's next segment.
func (r *Reassembler) Add(segment *Segment) {
	if peer := r.find(segment.Reverse()); peer != nil && segment.ACK {
		peer.acknowledged = segment.Acknowledged
	}
	if len(segment.Data) == 0 && !segment.SYN {
		return
	}
	s := r.use(segment.Direction)
	s.add(segment)
	if len(s.early) > 0 && !s.listed {
		r.waiting, s.listed = append(r.waiting, s), true
	}
	for r.account(s); r.held > maxHeld; {
		r.release(slices.MaxFunc(r.all(), func(a, b *stream) int { return cmp.Compare(a.accounted, b.accounted) }))
	}
}

// Advance gives up the gaps that no segment will fill.
func (r *Reassembler) Advance(now time.Time) {
	if len(r.waiting) == 0 || now.Sub(r.lookedAt).Abs() < gapInterval {
		return
	}
	r.lookedAt = now
	r.waiting = slices.DeleteFunc(r.waiting, func(s *stream) bool {
		for s.gapIsLost(now) {
			s.skipGap()
		}
		r.account(s)
		s.listed = len(s.early) > 0
		return !s.listed
	})
}

// Flush gives all that can be made of what is held.
func (r *Reassembler) Flush() {
	for _, s := range slices.Backward(r.all()) {
		r.release(s)
	}
}

// CarriesMedia reports whether a direction has had packets, or RTSP.
func (r *Reassembler) CarriesMedia(d Direction) bool {
	s := r.find(d)
	return s != nil && s.splitter.framing != Message
}

func (r *Reassembler) find(d Direction) *stream {
	if element := r.streams[d]; element != nil {
		return streamOf(element)
	}
	return nil
}

func (r *Reassembler) use(d Direction) *stream {
	if element := r.streams[d]; element != nil {
		r.recent.MoveToFront(element)
		return streamOf(element)
	}
	if r.streams == nil {
		r.streams = map[Direction]*list.Element{}
	}
	if len(r.streams) == maxStreams {
		idlest := streamOf(r.recent.Back())
		r.release(idlest)
		r.recent.Remove(r.recent.Back())
		delete(r.streams, idlest.splitter.direction)
	}
	s := &stream{splitter: splitter{direction: d, units: &r.Units}}
	r.streams[d] = r.recent.PushFront(s)
	return s
}

func (r *Reassembler) all() []*stream {
	streams := make([]*stream, 0, len(r.streams))
	for element := r.recent.Front(); element != nil; element = element.Next() {
		streams = append(streams, streamOf(element))
	}
	return streams
}

func streamOf(element *list.Element) *stream {
	s, _ := element.Value.(*stream)
	return s
}

func (r *Reassembler) release(s *stream) {
	s.flush()
	r.account(s)
}

func (r *Reassembler) account(s *stream) {
	held := s.earlyBytes + s.splitter.held()
	r.held, s.accounted = r.held+held-s.accounted, held
}
