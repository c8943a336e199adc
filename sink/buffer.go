package sink

import "io"

// minBorrowed is the size below which a copy costs less than a piece, in bytes.
const minBorrowed = 1 << 10

// A pieceWriter writes several slices at the cost of one.
type pieceWriter interface {
	writePieces(pieces [][]byte) (int, error)
}

// A buffer gathers a framer's writes into batches of about batchSize. Its first
// error is final.
type buffer struct {
	target io.Writer
	queue  *queue
	// framing is the entry that the framer is writing, if any. A pieceWriter
	// gets its data from where it lies.
	framing *entry

	batch   *batch // from spares, or nil
	size    int64  // of all that it has taken
	written int64  // of all that the target has taken
	err     error
}

func (b *buffer) Write(p []byte) (int, error) {
	if b.size-b.written+int64(len(p)) > batchSize {
		b.err = b.flush()
	}
	_, takesPieces := b.target.(pieceWriter)
	switch {
	case b.err != nil:
	case len(p) >= batchSize:
		b.record(b.target.Write(p))
	case takesPieces && len(p) >= minBorrowed && b.framing != nil && b.framing.holds(p):
		b.begin().borrow(p, b.framing)
	default:
		b.begin().copy(p)
	}
	if b.err != nil {
		return 0, b.err
	}
	b.size += int64(len(p))
	return len(p), nil
}

func (b *buffer) begin() *batch {
	if b.batch == nil {
		b.batch = spares.Get().(*batch)
	}
	return b.batch
}

func (b *buffer) flush() error {
	if b.batch == nil {
		return b.err
	}
	b.record(b.batch.writeTo(b.target))
	for _, e := range b.batch.lenders {
		b.queue.release(e)
	}
	b.batch.reset()
	spares.Put(b.batch)
	b.batch = nil
	return b.err
}

func (b *buffer) record(n int, err error) { b.written, b.err = b.written+int64(n), err }

// A patchable is the buffer of a regular file, whose header a framer may amend.
type patchable struct {
	*buffer
	file io.WriterAt
}

func (p patchable) WriteAt(data []byte, offset int64) (int, error) {
	if err := p.flush(); err != nil {
		return 0, err
	}
	return p.file.WriteAt(data, offset)
}
