package framing

import (
	"encoding/binary"
	"math"

	"github.com/rxd/rxd/reassembly"
)

const (
	wavHeaderSize = 58
	// wavOpenEnded is the size that tells readers to go on to the end of the data.
	wavOpenEnded = math.MaxUint32
	// maxWAVSize is the largest file, padding included, that 32-bit sizes describe.
	maxWAVSize = 1<<32 - 2
)

// wav is the framer of G.711. Its sizes are open-ended until it is closed, so
// a pipe has no limit and a file that was cut off plays to its end.
type wav struct {
	immediate
	out    output
	format *reassembly.Format
}

func (w *wav) Write(_ int, f *reassembly.Frame) error {
	full := w.out.file != nil && w.out.size+int64(len(f.Data)) > maxWAVSize
	if full || f.Format.SampleRate != w.format.SampleRate || f.Format.Channels != w.format.Channels {
		return ErrNewFile
	}
	if w.out.size == 0 {
		if err := w.out.put(w.header(wavOpenEnded, wavOpenEnded)); err != nil {
			return err
		}
	}
	return w.out.put(f.Data)
}

func (w *wav) Close() error {
	if w.out.file == nil {
		return nil // a reader would play the padding
	}
	dataSize := w.out.size - wavHeaderSize
	if dataSize%2 == 1 {
		if err := w.out.put([]byte{0}); err != nil {
			return err
		}
	}
	return w.out.patch(0, w.header(uint32(w.out.size-8), uint32(dataSize)))
}

func (w *wav) header(riffSize, dataSize uint32) []byte {
	le := binary.LittleEndian
	format := waveFormat(w.format)
	b := le.AppendUint32([]byte("RIFF"), riffSize)
	b = le.AppendUint32(append(b, "WAVEfmt "...), uint32(len(format)))
	b = append(b, format...)

	// Readers believe a count of samples, so until there is one its chunk is junk.
	chunk, samples := "JUNK", uint32(0)
	if dataSize != wavOpenEnded {
		chunk, samples = "fact", dataSize/uint32(max(w.format.Channels, 1))
	}
	b = le.AppendUint32(le.AppendUint32(append(b, chunk...), 4), samples)
	return le.AppendUint32(append(b, "data"...), dataSize)
}

// waveFormat returns the WAVEFORMATEX of G.711.
func waveFormat(f *reassembly.Format) []byte {
	const aLaw, muLaw = 6, 7
	tag := uint16(muLaw)
	if f.Codec == reassembly.PCMA {
		tag = aLaw
	}
	le := binary.LittleEndian
	b := le.AppendUint16(nil, tag)
	b = le.AppendUint16(b, uint16(f.Channels))
	b = le.AppendUint32(b, uint32(f.SampleRate))
	b = le.AppendUint32(b, uint32(f.SampleRate*f.Channels)) // bytes a second
	b = le.AppendUint16(b, uint16(f.Channels))              // bytes a block
	b = le.AppendUint16(b, 8)                               // bits a sample
	return le.AppendUint16(b, 0)                            // no extension
}
