package framing

import (
	"io"

	"github.com/rxd/rxd/reassembly"
)

// A stream writes the frames of one codec.
type stream interface {
	write(f *reassembly.Frame) error
	close() error
}

// single is the framer of the formats that have one track. The first frame
// decides the stream.
type single struct {
	w      io.Writer
	open   func(io.Writer, reassembly.Codec) stream
	codec  reassembly.Codec
	stream stream
}

func (s *single) Write(_ int, f *reassembly.Frame) error {
	switch {
	case len(f.Data) == 0:
		return ErrUnfit
	case s.stream == nil:
		s.codec, s.stream = f.Format.Codec, s.open(s.w, f.Format.Codec)
	case s.codec != f.Format.Codec:
		return ErrNewFile
	}
	return s.stream.write(f)
}

func (*single) Flush() error { return nil }

func (s *single) Close() error {
	if s.stream == nil {
		return nil
	}
	return s.stream.close()
}

func openElementary(w io.Writer, codec reassembly.Codec) stream {
	return openBare(w, codec)
}

// bare is the stream of units that need nothing around them.
type bare struct{ w io.Writer }

func openBare(w io.Writer, _ reassembly.Codec) stream { return bare{w} }

func (b bare) write(f *reassembly.Frame) error {
	_, err := b.w.Write(f.Data)
	return err
}

func (bare) close() error { return nil }
