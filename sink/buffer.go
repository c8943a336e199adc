package sink

import (
	"io"
	"sync"
)

// bufferSize is the most that a buffer gathers, which makes one write of a batch.
const bufferSize = batchSize

// spares is shared, as an output needs room only while it writes a batch. The
// slices grow to fit the batches, which for most streams are small.
var spares = sync.Pool{New: func() any { return new([]byte) }}

// A buffer gathers a framer's small writes. Its first error is final.
type buffer struct {
	target   io.Writer
	gathered *[]byte // from spares, or nil
	size     int64   // of all that it has taken
	written  int64   // of all that the target has taken
	err      error
}

func (b *buffer) Write(p []byte) (int, error) {
	if b.gathered != nil && len(*b.gathered)+len(p) > bufferSize {
		b.err = b.flush()
	}
	switch {
	case b.err != nil:
	case len(p) >= bufferSize:
		b.send(p)
	default:
		if b.gathered == nil {
			b.gathered = spares.Get().(*[]byte)
		}
		*b.gathered = append(*b.gathered, p...)
	}
	if b.err != nil {
		return 0, b.err
	}
	b.size += int64(len(p))
	return len(p), nil
}

func (b *buffer) flush() error {
	if b.gathered != nil {
		b.send(*b.gathered)
		*b.gathered = (*b.gathered)[:0]
		spares.Put(b.gathered)
		b.gathered = nil
	}
	return b.err
}

func (b *buffer) send(p []byte) {
	n, err := b.target.Write(p)
	b.written, b.err = b.written+int64(n), err
}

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
