package sink

import (
	"io"
	"sync"
)

// spares is shared, as an output needs a batch only while it writes. Batches
// grow to fit, which for most streams is small.
var spares = sync.Pool{New: func() any { return new(batch) }}

// A batch is the bytes of one write: pieces of queued frames, and between them
// copies of whatever else a framer wrote.
type batch struct {
	pieces  [][]byte
	lenders []*entry // one for each borrowed piece
	copied  []byte
	listed  int // how much of copied is in pieces
}

func (b *batch) copy(p []byte) { b.copied = append(b.copied, p...) }

// borrow adds a part of an entry's data, which must be released once more for it.
func (b *batch) borrow(p []byte, lender *entry) {
	b.listCopied()
	b.pieces, b.lenders = append(b.pieces, p), append(b.lenders, lender)
	lender.loans++
}

func (b *batch) listCopied() {
	if b.listed < len(b.copied) {
		b.pieces, b.listed = append(b.pieces, b.copied[b.listed:]), len(b.copied)
	}
}

// writeTo needs a [pieceWriter] if anything was borrowed.
func (b *batch) writeTo(target io.Writer) (int, error) {
	if len(b.lenders) == 0 {
		return target.Write(b.copied)
	}
	b.listCopied()
	return target.(pieceWriter).writePieces(b.pieces)
}

func (b *batch) reset() {
	clear(b.pieces)
	clear(b.lenders)
	*b = batch{pieces: b.pieces[:0], lenders: b.lenders[:0], copied: b.copied[:0]}
}
