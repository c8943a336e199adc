// Package wav writes sampled audio as RIFF WAVE. The sizes are open-ended until a
// file is closed, so a pipe has no limit and a file that was cut off plays to its end.
package wav

import (
	"encoding/binary"
	"io"
	"math"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/sink/internal/codecs"
	"github.com/rxd/rxd/sink/internal/container"
)

const (
	headerSize = 58
	// openEnded is the size that tells readers to go on to the end of the data.
	openEnded = math.MaxUint32
	// maxSize is the largest file, padding included, that 32-bit sizes describe.
	maxSize = 1<<32 - 2
)

type writer struct {
	out    container.Output
	format *reassembly.Format
}

// New returns the writer of one track of the given format.
func New(w io.Writer, f *reassembly.Format) container.Writer {
	return &writer{out: container.NewOutput(w), format: f}
}

func (w *writer) Write(_ int, f *reassembly.Frame) error {
	full := w.out.Seekable() && w.out.Size+int64(len(f.Data)) > maxSize
	if full || f.Format.SampleRate != w.format.SampleRate || f.Format.Channels != w.format.Channels {
		return container.ErrNewFile
	}
	if w.out.Size == 0 {
		if err := w.out.Put(w.header(openEnded, openEnded)); err != nil {
			return err
		}
	}
	return w.out.Put(f.Data)
}

func (*writer) Flush() error { return nil }

func (w *writer) Close() error {
	if !w.out.Seekable() {
		return nil // a reader would play the padding
	}
	dataSize := w.out.Size - headerSize
	if dataSize%2 == 1 {
		if err := w.out.Put([]byte{0}); err != nil {
			return err
		}
	}
	return w.out.Patch(0, w.header(uint32(w.out.Size-8), uint32(dataSize)))
}

func (w *writer) header(riffSize, dataSize uint32) []byte {
	le := binary.LittleEndian
	described, _ := codecs.Of(w.format.Codec).Header(w.format)
	format := described.Record
	b := le.AppendUint32([]byte("RIFF"), riffSize)
	b = le.AppendUint32(append(b, "WAVEfmt "...), uint32(len(format)))
	b = append(b, format...)

	// Readers believe a count of samples, so until there is one its chunk is junk.
	chunk, samples := "JUNK", uint32(0)
	if dataSize != openEnded {
		chunk, samples = "fact", dataSize/uint32(max(w.format.Channels, 1))
	}
	b = le.AppendUint32(le.AppendUint32(append(b, chunk...), 4), samples)
	return le.AppendUint32(append(b, "data"...), dataSize)
}
