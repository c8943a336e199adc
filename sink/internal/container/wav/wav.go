// Package wav writes sampled audio as RIFF WAVE. The sizes are open-ended until a
// file is closed, so a pipe has no limit and a file that was cut off plays to its end.
package wav

import (
	"encoding/binary"
	"io"
	"math"
	"os"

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
	out                  container.Output
	record               []byte // the WAVEFORMATEX
	sampleRate, channels int
}

// New returns the writer of one track of the given format.
func New(w io.Writer, f *reassembly.Format) container.Writer {
	header, _ := codecs.Of(f.Codec).Header(f)
	return &writer{out: container.NewOutput(w), record: header.Record, sampleRate: f.SampleRate, channels: f.Channels}
}

func (w *writer) Write(_ int, f *reassembly.Frame) error {
	full := w.out.Seekable() && w.out.Size+int64(len(f.Data)) > maxSize
	if full || f.Format.SampleRate != w.sampleRate || f.Format.Channels != w.channels {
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
	b := le.AppendUint32([]byte("RIFF"), riffSize)
	b = le.AppendUint32(append(b, "WAVEfmt "...), uint32(len(w.record)))
	b = append(b, w.record...)

	// Readers rely on a count of samples, so until there is one its chunk is junk.
	chunk, samples := "JUNK", uint32(0)
	if dataSize != openEnded {
		chunk, samples = "fact", dataSize/uint32(max(w.channels, 1))
	}
	b = le.AppendUint32(le.AppendUint32(append(b, chunk...), 4), samples)
	return le.AppendUint32(append(b, "data"...), dataSize)
}

// Recover gives a WAV file that was cut off its true sizes. It leaves any other file alone.
func Recover(file *os.File) error {
	const recordAt, channelsAt, factAt = 20, 22, headerSize - 20
	head := container.Peek(file, 0, headerSize)
	if len(head) < headerSize || string(head[:12]) != "RIFF\xff\xff\xff\xffWAVE" {
		return nil
	}
	size, err := file.Seek(0, io.SeekEnd)
	if err != nil {
		return err
	}
	w := writer{out: container.NewOutput(file), record: head[recordAt:factAt], channels: int(binary.LittleEndian.Uint16(head[channelsAt:]))}
	w.out.Size = size
	return w.Close()
}
