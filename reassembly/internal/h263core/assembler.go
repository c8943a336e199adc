// Package h263core builds H.263 pictures from the fragments that RFC 2190 and
// RFC 4629 carry, and repairs them after a loss. Bare section numbers are those
// of ITU-T H.263.
package h263core

import (
	"fmt"
	"slices"

	"github.com/rxd/rxd/internal/codec/bitio"
	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/internal/boundary"
)

// repairRoom is more than a repair can add to a picture: a header copy of 65
// bytes, and a bit for each of 128x128 macroblocks.
const repairRoom = 4 << 10

// A Fragment is the part of a picture that one packet holds.
type Fragment struct {
	Data []byte
	// ZerosOmitted says that Data opens with a start code less its two zero bytes.
	ZerosOmitted bool
	// SkipFirst and SkipLast count the bits at each end of Data that belong to
	// other fragments.
	SkipFirst, SkipLast int
	// HeaderCopy is a redundant picture header less its two zero bytes, or nil.
	HeaderCopy []byte
}

// StartsPicture reports whether the fragment opens with a picture start code.
func (f *Fragment) StartsPicture() bool { return f.group() == pictureGroup }

// EndsSequence reports whether the fragment opens with an EOS or EOSBS code.
func (f *Fragment) EndsSequence() bool { return f.group() >= firstEndGroup }

func (f *Fragment) group() int {
	switch {
	case f.SkipFirst > 0 || len(f.Data) == 0:
		return noStartCode
	case f.ZerosOmitted:
		return groupAfterZeros(f.Data[0])
	default:
		return leadingGroup(f.Data)
	}
}

// IsSequenceEnd reports whether a frame holds an end code and no picture.
func IsSequenceEnd(frame *reassembly.Frame) bool { return leadingGroup(frame.Data) >= firstEndGroup }

// An Assembler builds one picture after another. An end code that follows a
// finished picture makes a disposable frame of its own.
type Assembler struct {
	boundary.Tracker

	stream      *Stream
	emit        func(*reassembly.Frame)
	limit       int
	errTooLarge error

	picture    bitio.Writer
	resyncing  bool // the data from gapAt on follows a loss, and is unchecked
	gapAt      int
	tooLarge   bool
	headerCopy []byte       // the picture's first, with its zero bytes
	prefix     bitio.Writer // scratch space for repairs
	afterLoss  bool         // for the next picture
}

// NewAssembler returns an assembler of pictures of up to limit bytes. A frame
// and its data stay valid until the next Push.
func NewAssembler(stream *Stream, limit int, emit func(*reassembly.Frame)) *Assembler {
	a := &Assembler{
		stream: stream, emit: emit, limit: limit,
		errTooLarge: fmt.Errorf("a picture is over the limit of %d MiB", limit>>20),
	}
	a.Tracker = boundary.Tracker{End: a.end, Quirks: &stream.Quirks}
	return a
}

// Push adds a packet's fragment.
func (a *Assembler) Push(packet *reassembly.Packet, fragment *Fragment) error {
	continues := a.Continues(packet.Timestamp)
	if len(fragment.Data) == 0 && !continues {
		a.Skip(packet.Lost)
		return nil
	}
	if a.Begin(packet, fragment.StartsPicture() || fragment.EndsSequence() && !continues) {
		a.resync()
		a.resyncing, a.gapAt = true, len(a.picture.Data)
		a.picture.Align()
		a.picture.Put(0xFF, fragment.SkipFirst) // ones cannot fake a start code
	}
	err := a.store(fragment)
	a.Finish(packet)
	if fragment.EndsSequence() {
		a.Close(false) // it ends no picture, so it has no marker (RFC 4629 §3.1)
	}
	return err
}

// Flush emits the unfinished picture and forgets the sender.
func (a *Assembler) Flush() {
	a.Tracker.Flush()
	a.afterLoss = false
	a.stream.MissedPicture()
}

func (a *Assembler) store(fragment *Fragment) error {
	if a.tooLarge || len(a.picture.Data)+len(fragment.Data) > a.limit-repairRoom {
		a.tooLarge = true
		return a.errTooLarge
	}
	if len(a.headerCopy) == 0 && len(fragment.HeaderCopy) > 0 {
		a.headerCopy = append(append(a.headerCopy, 0, 0), fragment.HeaderCopy...)
	}
	if fragment.group() != noStartCode {
		a.picture.Align()
	}
	if fragment.ZerosOmitted {
		a.picture.Data = append(a.picture.Data, 0, 0)
	}
	copyBits(&a.picture, fragment.Data, fragment.SkipFirst, 8*len(fragment.Data)-fragment.SkipLast)
	return nil
}

// copyBits appends the bits of data from one position up to another.
func copyBits(w *bitio.Writer, data []byte, from, to int) {
	first, last := (from+7)/8, to/8
	r := bitio.NewReader(data)
	r.Skip(from)
	if first < last {
		w.Copy(r.Take(8*first - from))
		w.Bytes(data[first:last])
		r.Skip(8 * (last - first))
	}
	w.Copy(r.Take(to - r.Pos()))
}

// resync cuts out what lies between the last gap and the next start code. A
// code that was not on a byte keeps its offset, behind a few zeros of stuffing.
func (a *Assembler) resync() {
	if !a.resyncing {
		return
	}
	a.resyncing = false
	if at := findStartCode(a.picture.Data[a.gapAt:]); at >= 0 {
		a.picture.Data = slices.Replace(a.picture.Data, a.gapAt, a.gapAt+at, 0, 0)
	} else {
		a.picture.Data = a.picture.Data[:a.gapAt]
	}
}

func (a *Assembler) end(frame *reassembly.Frame) {
	a.resync()
	a.afterLoss = a.afterLoss || frame.AfterLoss
	if !frame.Damaged && !a.tooLarge && leadingGroup(a.picture.Data) >= firstEndGroup {
		frame.Data, frame.Disposable, frame.AfterLoss = a.picture.Data, true, false
	} else {
		frame.AfterLoss, a.afterLoss = a.afterLoss, false
		a.endPicture(frame)
	}
	frame.Format = a.stream.format
	a.picture = bitio.Writer{Data: a.picture.Data[:0]}
	a.headerCopy, a.tooLarge = a.headerCopy[:0], false
	a.emit(frame)
}

func (a *Assembler) endPicture(frame *reassembly.Frame) {
	if frame.AfterLoss {
		a.stream.MissedPicture()
	}
	group := leadingGroup(a.picture.Data)
	hasSegments := len(a.picture.Data) > 0 && group < firstEndGroup
	if a.tooLarge || !hasSegments || group != pictureGroup && !a.rebuildHeader() {
		frame.Damaged = true
		a.stream.MissedPicture()
		return
	}
	if !a.stream.current {
		a.completeHeader()
	}
	frame.Data = a.picture.Data
	a.stream.describe(frame)
}
