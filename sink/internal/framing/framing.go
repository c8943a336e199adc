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
	switch format {
	case ES:
		return &single{w: w, open: openElementary}, nil
	case Raw:
		return &single{w: w, open: openBare}, nil
	default:
		return nil, errors.ErrUnsupported
	}
}
