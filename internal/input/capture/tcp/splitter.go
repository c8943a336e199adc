package tcp

import (
	"bytes"
	"slices"

	"github.com/rxd/rxd/internal/input/capture/message"
)

const (
	// After maxSearch bytes without a unit, a direction is taken to carry
	// something else, and is searched again only after restBytes.
	maxSearch = 256 << 10
	restBytes = 16 << 20
	// maxLookahead is how many bytes may be needed to tell a frame's start.
	maxLookahead = 192 << 10
	// maxSources is how many SSRCs of a direction are remembered.
	maxSources = 16
	// markBytes is about the size of a mark.
	markBytes = 40
)

// packetFramings has the more distinctive first.
var packetFramings = []Framing{Interleaved, TURN, Length}

// A splitter cuts the bytes of one direction into units. It searches for the
// next one at the start, after a gap, and after bytes that belong to none.
type splitter struct {
	direction Direction
	units     *[]Unit

	data []byte
	read int // of data
	// marks tells when each part of data was complete.
	marks []mark
	last  Record

	// framing is that of the packets so far. It is Message before the first.
	framing Framing
	aligned bool // the next byte follows a unit
	sources []uint32

	searched, rest int // bytes
}

type mark struct {
	end int // in data
	Record
}

func (s *splitter) held() int { return cap(s.data) + markBytes*cap(s.marks) }

// resting reports whether what is written is of no interest.
func (s *splitter) resting() bool { return s.rest > 0 }

// compact drops the bytes that have been read, and so ends the life of the units.
func (s *splitter) compact() {
	if s.read == 0 {
		return
	}
	s.data = s.data[:copy(s.data, s.data[s.read:])]
	s.marks = slices.DeleteFunc(s.marks, func(m mark) bool { return m.end <= s.read })
	for i := range s.marks {
		s.marks[i].end -= s.read
	}
	s.read = 0
}

func (s *splitter) free() { s.data, s.read, s.marks = nil, 0, nil }

// restart prepares for a new connection.
func (s *splitter) restart() { *s = splitter{direction: s.direction, units: s.units} }

// write takes the bytes that follow the last.
func (s *splitter) write(data []byte, record Record) {
	if s.framing == Message && !s.aligned && isTLS(data) || s.searched > maxSearch {
		s.free()
		s.searched, s.rest = 0, restBytes
	}
	if s.resting() && message.Size(data) == 0 {
		s.rest -= len(data)
		return
	}
	// Bytes behind a gap reach the receiver only with those that fill it.
	if s.rest = 0; record.Number > s.last.Number {
		s.last = record
	}
	s.data = append(s.data, data...)
	s.marks = append(s.marks, mark{len(s.data), s.last})
	s.split(false)
}

// interrupt says that the next bytes, if any, do not follow the last.
func (s *splitter) interrupt() {
	s.split(true)
	s.aligned = false
}

// split reads all units that are whole. If final, it waits for no more bytes.
func (s *splitter) split(final bool) {
	for s.read < len(s.data) {
		final := final || len(s.data)-s.read > maxLookahead
		switch s.next(final) {
		case undecided:
			return
		case no:
			s.read, s.searched, s.aligned = s.read+1, s.searched+1, false
		case yes:
			s.searched, s.aligned = 0, true
		}
	}
}

// next reads the unit at the present place, if there is one.
func (s *splitter) next(final bool) match {
	data := s.data[s.read:]
	if size := message.Size(data); size > len(data) && !final {
		return undecided
	} else if size > 0 && size <= len(data) {
		s.takeMessage(data[:size])
		return yes
	}
	for _, framing := range packetFramings {
		switch found := s.startsFrame(framing, data); {
		case found == yes:
			s.takeFrame(framing, data)
			return yes
		case found == undecided && !final:
			return undecided
		}
	}
	return no
}

func (s *splitter) startsFrame(framing Framing, data []byte) match {
	switch {
	case framing == s.framing && s.aligned:
		_, found := framing.cut(data)
		return found
	case framing != s.framing && s.framing != Message, len(data) >= 3 && !framing.mayStart(data):
		return no
	}
	return framing.starts(data, s.sources)
}

func (s *splitter) takeMessage(text []byte) {
	if line, _, _ := bytes.Cut(text, []byte("\n")); bytes.Contains(line, []byte("RTSP/")) {
		s.framing = Interleaved
	}
	s.emit(Unit{Framing: Message, Data: text}, len(text))
}

func (s *splitter) takeFrame(framing Framing, data []byte) {
	found, _ := framing.cut(data)
	if ssrc, ok := sourceOf(found.packet); ok && !slices.Contains(s.sources, ssrc) {
		s.sources = append(s.sources[max(0, len(s.sources)+1-maxSources):], ssrc)
	}
	unit := Unit{Framing: framing, Data: found.packet}
	switch s.framing = framing; framing {
	case Interleaved:
		unit.Channel = data[1]
	case TURN:
		unit.Data = data[:found.size]
	default:
	}
	s.emit(unit, found.size)
}

func (s *splitter) emit(unit Unit, size int) {
	s.read += size
	if len(unit.Data) == 0 {
		return
	}
	i, _ := slices.BinarySearchFunc(s.marks, s.read, func(m mark, end int) int { return m.end - end })
	unit.Direction, unit.Record, unit.Data = s.direction, s.marks[i].Record, slices.Clip(unit.Data)
	*s.units = append(*s.units, unit)
}

// isTLS reports whether data starts like a record (RFC 8446 §5.1). That spares
// the search of most other connections.
func isTLS(data []byte) bool {
	const handshake, applicationData = 22, 23
	return len(data) >= 5 && (data[0] == handshake || data[0] == applicationData) && data[1] == 3 && data[2] >= 1 && data[2] <= 3
}
