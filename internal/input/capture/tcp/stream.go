package tcp

import (
	"slices"
	"time"
)

const (
	// A gap is given up when so much has come after it.
	maxEarlyBytes    = 8 << 20
	maxEarlySegments = 8192
	// maxGapWait outlasts several retransmission timeouts in a row.
	maxGapWait = 15 * time.Second
	// acknowledgedWait is for a gap that the receiver did not have. Captures
	// from several queues or mirror ports are a little out of order.
	acknowledgedWait = 100 * time.Millisecond
	// maxBehind is more than a window. A segment from further back is of a new
	// connection whose SYN the capture missed.
	maxBehind = 32 << 20
	// segmentBytes is about what keeping a segment costs besides its data.
	segmentBytes = 160
)

// A stream puts the segments of one direction in order, for its splitter.
type stream struct {
	splitter splitter

	begun bool
	// first is the number of the first byte, next that of the byte that is due,
	// and acknowledged that of the first which the receiver lacks.
	first, next, acknowledged uint32
	early                     []Segment // beyond a gap, in order
	earlyBytes                int

	// The reassembler's.
	accounted int
	listed    bool
}

// ahead returns how many bytes a sequence number is past the next that is due.
func (s *stream) ahead(sequence uint32) int { return int(int32(sequence - s.next)) }

func (s *stream) add(arrived *Segment) {
	s.splitter.compact()
	segment := *arrived
	if segment.SYN {
		segment.Sequence++
	}
	if !s.begun || segment.SYN && segment.Sequence != s.first || s.ahead(segment.Sequence) < -maxBehind {
		s.flush()
		s.splitter.restart()
		s.begun, s.first, s.next, s.acknowledged = true, segment.Sequence, segment.Sequence, segment.Sequence
	}
	if s.ahead(segment.Sequence) > 0 && !s.splitter.resting() {
		s.keep(segment)
	} else {
		s.take(&segment)
	}
	s.takeEarly()
	for s.earlyBytes > maxEarlyBytes || len(s.early) > maxEarlySegments {
		s.skipGap()
	}
}

// take passes on the part of a segment that is new.
func (s *stream) take(segment *Segment) {
	if old := max(-s.ahead(segment.Sequence), 0); old < len(segment.Data) {
		s.next = segment.Sequence + uint32(len(segment.Data))
		s.splitter.write(segment.Data[old:], segment.Record)
	}
}

func (s *stream) keep(segment Segment) {
	i, found := slices.BinarySearchFunc(s.early, segment.Sequence, func(early Segment, sequence uint32) int {
		return int(int32(early.Sequence - sequence))
	})
	if found && len(s.early[i].Data) >= len(segment.Data) {
		return
	}
	segment.Data = slices.Clone(segment.Data)
	s.early = slices.Insert(s.early, i, segment)
	s.earlyBytes += len(segment.Data) + segmentBytes
}

func (s *stream) takeEarly() {
	for len(s.early) > 0 && s.ahead(s.early[0].Sequence) <= 0 {
		s.take(&s.early[0])
		s.earlyBytes -= len(s.early[0].Data) + segmentBytes
		s.early[0].Data = nil
		if s.early = s.early[1:]; len(s.early) == 0 {
			s.early = nil
		}
	}
}

// gapIsLost reports whether there is a gap that will not be filled.
func (s *stream) gapIsLost(now time.Time) bool {
	if len(s.early) == 0 {
		return false
	}
	waited := now.Sub(s.early[0].At).Abs()
	return waited >= maxGapWait || waited >= acknowledgedWait && s.ahead(s.acknowledged) > 0
}

func (s *stream) skipGap() {
	s.splitter.interrupt()
	s.next = s.early[0].Sequence
	s.takeEarly()
}

// flush gives up every gap, and frees the buffers.
func (s *stream) flush() {
	for len(s.early) > 0 {
		s.skipGap()
	}
	s.splitter.interrupt()
	s.splitter.free()
}
