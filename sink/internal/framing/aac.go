package framing

import (
	"github.com/rxd/rxd/internal/codec/aac"
	"github.com/rxd/rxd/reassembly"
)

// An aacCoder puts AAC units in ADTS, or in LOAS where ADTS cannot describe them.
type aacCoder struct {
	config aac.Config
	loas   bool
}

// newAACCoder returns [ErrUnfit] unless the format is AAC of a known configuration.
func newAACCoder(f *reassembly.Format) (aacCoder, error) {
	config, err := aac.ParseConfig(f.Config)
	if f.Codec != reassembly.AAC || err != nil {
		return aacCoder{}, ErrUnfit
	}
	return aacCoder{config: config, loas: !config.FitsADTS()}, nil
}

func (c *aacCoder) append(dst, unit []byte) (framed []byte, err error) {
	if c.loas {
		framed, err = c.config.AppendLOAS(dst, unit)
	} else {
		framed, err = c.config.AppendADTS(dst, unit)
	}
	if err != nil {
		return dst, ErrUnfit
	}
	return framed, nil
}

// aacStream is the framer of an AAC elementary stream. Every frame describes
// itself, so only a change between ADTS and LOAS needs a new file.
type aacStream struct {
	bare
	format *reassembly.Format
	coder  aacCoder
	framed []byte
}

func (s *aacStream) Write(_ int, f *reassembly.Frame) (err error) {
	if f.Format != s.format {
		coder, err := newAACCoder(f.Format)
		if err != nil {
			return err
		}
		if s.format != nil && coder.loas != s.coder.loas {
			return ErrNewFile
		}
		s.format, s.coder = f.Format, coder
	}
	if s.framed, err = s.coder.append(s.framed[:0], f.Data); err != nil {
		return err
	}
	_, err = s.w.Write(s.framed)
	return err
}
