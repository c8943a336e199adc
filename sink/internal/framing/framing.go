// Package framing turns access units into the bytes of a file or a pipe: an
// elementary stream, bare units, Matroska or MPEG-TS. It knows nothing of
// where the bytes go, and owns no goroutine, lock or clock.
package framing

import (
	"errors"
	"io"

	"github.com/rxd/rxd/reassembly"
)

// The formats.
const (
	// ES is the codec's own decoder-ready form.
	ES = "es"
	// Raw is the bare units back to back.
	Raw = "raw"
	// MKV is Matroska.
	MKV = "mkv"
	// TS is an MPEG-2 transport stream.
	TS = "ts"
)

var (
	// ErrNewFile says that a frame, which was not written, needs other headers
	// than those already out. A new framer, given its format, takes it.
	ErrNewFile = errors.New("the changed format needs a new file")
	// ErrUnfit says that the container cannot hold one frame. The framer stays usable.
	ErrUnfit = errors.New("the container cannot hold the frame")
)

// A Framer writes one file, or one reader's session. After an error of the
// writer, only Close may be called.
type Framer interface {
	// Write takes a track's next frame in decoding order. It keeps neither the
	// frame nor its data, but may hold a copy for about half a second of
	// arrival time.
	Write(track int, f *reassembly.Frame) error
	// Flush hands over what is held.
	Flush() error
	// Close finishes the container, and leaves the writer open. It writes
	// nothing if no frame was written.
	Close() error
}

// New returns a framer of a format that [Choose] gave. Each of tracks is the
// latest known format of a track, or nil. If w is also an [io.WriterAt], it
// must be a file that starts at offset 0, and its header is patched.
func New(format string, w io.Writer, tracks []*reassembly.Format) (Framer, error) {
	if err := checkTracks(format, len(tracks)); err != nil {
		return nil, err
	}
	switch {
	case format == MKV:
		return newMatroska(w, tracks), nil
	case len(tracks) > 1:
		return newTransport(w, tracks), nil
	default:
		return &single{open: func(f *reassembly.Format) Framer {
			switch {
			case Verbatim(format, f.Codec):
				return bare{w: w}
			case format == ES:
				return elementary[f.Codec](w, f)
			default:
				return newTransport(w, []*reassembly.Format{f})
			}
		}}, nil
	}
}

// Verbatim reports whether a framer of one track writes frames of the codec
// just as they are.
func Verbatim(format string, codec reassembly.Codec) bool {
	return format == Raw || format == ES && elementary[codec] == nil || format == TS && codec == reassembly.MPEGTS
}

// An output is a writer that counts its bytes and may be able to patch them.
type output struct {
	w    io.Writer
	file io.WriterAt // nil for a pipe
	size int64
}

func newOutput(w io.Writer) output {
	file, _ := w.(io.WriterAt)
	return output{w: w, file: file}
}

func (o *output) put(data []byte) error {
	n, err := o.w.Write(data)
	o.size += int64(n)
	return err
}

// patch overwrites earlier bytes of a file, and does nothing on a pipe.
func (o *output) patch(offset int64, data []byte) error {
	if o.file == nil {
		return nil
	}
	_, err := o.file.WriteAt(data, offset)
	return err
}

// tickRate is the clock of all times in this package, in ticks a second.
const (
	tickRate    = 90000
	millisecond = tickRate / 1000
)

// ticks converts a time from the clock of a format, to the nearest tick.
func ticks(t int64, f *reassembly.Format) int64 {
	rate := int64(f.ClockRate)
	seconds, rest := t/rate, t%rate
	if rest < 0 {
		seconds, rest = seconds-1, rest+rate
	}
	return seconds*tickRate + (rest*tickRate+rate/2)/rate
}
