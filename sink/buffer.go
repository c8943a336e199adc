package sink

import (
	"io"

	"github.com/rxd/rxd/sink/internal/destination"
)

const (
	// minBorrowed is the size below which a copy costs less than a piece, in bytes.
	minBorrowed = 1 << 10
	// minLent is the size below which a copy costs less than a write.
	minLent = 32 << 10
)

// A buffer gathers a muxer's writes into batches of about batchSize. Its first
// error is final.
type buffer struct {
	target io.Writer
	queue  *queue
	// muxing is the entry that the muxer is writing, if any. A destination.PieceWriter
	// gets its data from where it lies.
	muxing *entry

	batch   *batch // from batches, or nil
	size    int64  // of all that it has taken
	written int64  // of all that the target has taken
	err     error
}

func (b *buffer) Write(p []byte) (int, error) {
	_, takesPieces := b.target.(destination.PieceWriter)
	queued := takesPieces && len(p) >= minBorrowed && b.muxing != nil && b.muxing.holds(p)
	lent := takesPieces && !queued && len(p) >= minLent
	if !lent && b.size-b.written+int64(len(p)) > batchSize {
		b.err = b.flush()
	}
	switch {
	case b.err != nil:
	case lent:
		b.begin().lend(p)
		b.err = b.flush()
	case len(p) >= batchSize:
		b.record(b.target.Write(p))
	case queued:
		b.begin().borrow(p, b.muxing)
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
		b.batch = batches.Get().(*batch)
	}
	return b.batch
}

func (b *buffer) flush() error {
	if b.batch == nil {
		return b.err
	}
	b.record(b.batch.writeTo(b.target))
	for _, e := range b.batch.owners {
		b.queue.release(e)
	}
	b.batch.reset()
	batches.Put(b.batch)
	b.batch = nil
	return b.err
}

func (b *buffer) record(n int, err error) { b.written, b.err = b.written+int64(n), err }

// A patchable is the buffer of a regular file, whose header a muxer may amend.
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

// A readable is a patchable that a muxer may read back too.
type readable struct {
	patchable
	back io.ReaderAt
}

func (r readable) ReadAt(data []byte, offset int64) (int, error) {
	if err := r.flush(); err != nil {
		return 0, err
	}
	return r.back.ReadAt(data, offset)
}
