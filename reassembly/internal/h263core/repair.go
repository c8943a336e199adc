package h263core

import (
	"slices"

	"github.com/rxd/rxd/internal/codec/bitio"
)

// doNothing is the PSUPP byte that has no effect (H.263 §L.3).
const doNothing = 0x10

// rebuildHeader puts the header copy before the segments of a picture that lost
// its start. It reports whether the copy could be used.
func (a *Assembler) rebuildHeader() bool {
	h, ok := parseHeader(a.headerCopy, a.stream.options)
	if !ok {
		return false
	}
	a.prefix = bitio.Writer{Data: a.prefix.Data[:0]}
	if h.end == 0 {
		copyBits(&a.prefix, a.headerCopy, 0, 8*len(a.headerCopy))
	} else {
		// This leaves out the first slice's header, if the copy has it.
		copyBits(&a.prefix, a.headerCopy, 0, h.end)
		h.writeFirstSegment(&a.prefix, a.picture.Data)
	}
	a.picture.Data = slices.Replace(a.picture.Data, 0, 0, a.prefix.Data...)
	return true
}

// writeFirstSegment stands in for the lost data before the surviving segments.
// In a predicted picture it marks each missing macroblock as skipped, which
// makes a valid bitstream. An INTRA picture cannot skip, so its hole is left
// for the decoder to conceal.
func (h *header) writeFirstSegment(w *bitio.Writer, survivors []byte) {
	if h.slices { // without this, ffmpeg rejects the whole picture (§K.2)
		w.Put(1, 1)
		w.Put(0, h.addressBits())
		w.Put(1, 1)
	}
	if h.kind == intra || h.arithmetic || h.reduced || h.freeSlices {
		return
	}
	for range h.firstMacroblock(survivors) {
		w.Put(1, 1) // COD
	}
}

// firstMacroblock returns the address at which a GOB or slice begins, or 0 if
// it lies outside the picture.
func (h *header) firstMacroblock(segment []byte) int {
	r := bitio.NewReader(segment)
	for !r.Flag() && !r.Overrun() {
		continue // the zeros of the start code, and any stuffing
	}
	var address int
	if h.slices {
		r.Skip(1) // SEPB1
		if h.multipoint {
			r.Skip(4) // SSBI
		}
		address = r.Int(h.addressBits())
	} else {
		address = r.Int(groupNumberBits) * h.rowsInGroup() * h.columns()
	}
	if address >= h.macroblocks() {
		return 0
	}
	return address
}

func (s size) columns() int { return (s.width + 15) / 16 }

func (s size) macroblocks() int { return s.columns() * ((s.height + 15) / 16) }

// rowsInGroup is the height of a GOB in macroblocks (H.263 §4.2.1).
func (s size) rowsInGroup() int {
	switch {
	case s.height <= 400:
		return 1
	case s.height <= 800:
		return 2
	default:
		return 4
	}
}

// addressBits is the width of a slice's MBA field (H.263 Table K.2).
func (s size) addressBits() int {
	for _, row := range [...]struct{ macroblocks, bits int }{{48, 6}, {99, 7}, {396, 9}, {1584, 11}, {6336, 13}} {
		if s.macroblocks() <= row.macroblocks {
			return row.bits
		}
	}
	return 14
}

// completeHeader puts a complete header copy in place of the picture's
// abbreviated header (RFC 4629 §6.1.1), if there is one.
//
// The copy is longer by an odd number of bits, and the start codes behind it
// must stay on their bytes. Each idle PSUPP byte with its PEI is nine bits, so
// at most seven of them make up the difference.
func (a *Assembler) completeHeader() {
	complete, ok := parseHeader(a.headerCopy, options{})
	if !ok || complete.end == 0 {
		return
	}
	own, ok := parseHeader(a.picture.Data, complete.options)
	if !ok || !own.abbreviated || own.end == 0 {
		return
	}
	a.prefix = bitio.Writer{Data: a.prefix.Data[:0]}
	copyBits(&a.prefix, a.headerCopy, 0, complete.end-1)
	for length := complete.end; length%8 != own.end%8; length += 9 {
		a.prefix.Put(1<<8|doNothing, 9)
	}
	replaced := (own.end + 7) / 8
	copyBits(&a.prefix, a.picture.Data, own.end-1, 8*replaced)
	a.picture.Data = slices.Replace(a.picture.Data, 0, replaced, a.prefix.Data...)
}
