package h263core

import (
	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/internal/quirk"
)

// A Stream is what the pictures of one source have in common, whichever
// [Assembler] builds them.
type Stream struct {
	Quirks quirk.Log

	format  *reassembly.Format
	options options // of the last complete header
	current bool    // the decoder has that header, and none has been lost since
}

// NewStream returns a stream of which no picture has been seen. inOrder says
// that its payload format cannot carry B pictures.
func NewStream(config reassembly.Config, inOrder bool) *Stream {
	return &Stream{
		Quirks: quirk.Log{Warn: config.Warn},
		format: &reassembly.Format{Kind: reassembly.Video, Codec: reassembly.H263, ClockRate: config.ClockRate, InOrder: inOrder},
	}
}

// Format describes the latest picture.
func (s *Stream) Format() *reassembly.Format { return s.format }

// PicturePeriod returns the least time between two pictures that the picture
// clock allows, in ticks, or 0 if it is unknown.
func (s *Stream) PicturePeriod() int64 {
	return int64(s.options.period) * int64(s.format.ClockRate) / 90000
}

// MissedPicture notes that a picture, and perhaps a change of options with it,
// did not reach the decoder.
func (s *Stream) MissedPicture() { s.current = false }

// describe fills in what the header of a frame's picture says.
func (s *Stream) describe(frame *reassembly.Frame) {
	h, ok := parseHeader(frame.Data, s.options)
	if !ok {
		return
	}
	frame.Keyframe = h.kind == intra && !h.abbreviated
	frame.Disposable = h.kind == bidirectional
	if h.abbreviated {
		return
	}
	s.options, s.current = h.options, true
	// The layers of a scalable stream differ in size; the base layer gives it.
	if h.kind < bidirectional && h.size != (size{s.format.Width, s.format.Height}) {
		resized := *s.format
		resized.Width, resized.Height = h.width, h.height
		s.format = &resized
	}
}
