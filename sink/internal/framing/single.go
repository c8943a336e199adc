package framing

import (
	"io"

	"github.com/rxd/rxd/reassembly"
)

// single is the framer of one track whose codec decides the framing. The
// framer that it opens sees only that codec, and no empty frame.
type single struct {
	open   func(*reassembly.Format) Framer
	codec  reassembly.Codec
	framer Framer
}

func (s *single) Write(track int, f *reassembly.Frame) error {
	switch {
	case len(f.Data) == 0:
		return ErrUnfit
	case s.framer == nil:
		return s.writeFirst(track, f)
	case s.codec != f.Format.Codec:
		return ErrNewFile
	}
	return s.framer.Write(track, f)
}

// writeFirst settles the codec, unless the frame is refused.
func (s *single) writeFirst(track int, f *reassembly.Frame) error {
	framer := s.open(f.Format)
	if err := framer.Write(track, f); err != nil {
		return err
	}
	s.codec, s.framer = f.Format.Codec, framer
	return nil
}

func (s *single) Flush() error {
	if s.framer == nil {
		return nil
	}
	return s.framer.Flush()
}

func (s *single) Close() error {
	if s.framer == nil {
		return nil
	}
	return s.framer.Close()
}

// elementary holds the framers of the codecs whose own form is not bare units.
var elementary = map[reassembly.Codec]func(io.Writer, *reassembly.Format) Framer{
	reassembly.AAC:  func(w io.Writer, _ *reassembly.Format) Framer { return &aacStream{bare: bare{w: w}} },
	reassembly.Opus: func(w io.Writer, _ *reassembly.Format) Framer { return &ogg{out: newOutput(w)} },
	reassembly.VP8:  func(w io.Writer, f *reassembly.Format) Framer { return &ivf{out: newOutput(w), format: f} },
	reassembly.PCMU: newWAV,
	reassembly.PCMA: newWAV,
}

func newWAV(w io.Writer, f *reassembly.Format) Framer { return &wav{out: newOutput(w), format: f} }

// immediate is the Flush of a framer that holds nothing.
type immediate struct{}

func (immediate) Flush() error { return nil }

// bare is the framer of units that need nothing around them.
type bare struct {
	immediate
	w io.Writer
}

func (b bare) Write(_ int, f *reassembly.Frame) error {
	_, err := b.w.Write(f.Data)
	return err
}

func (bare) Close() error { return nil }
