// Package mp2t passes an MPEG-2 transport stream through (RFC 2250 §2).
package mp2t

import (
	"errors"
	"time"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/internal/quirk"
)

const (
	transportPacketSize = 188
	syncByte            = 0x47
)

var errNotTransport = errors.New("the payload is not a run of 188-byte packets that begin with 0x47")

// Reassembler implements [reassembly.Reassembler]. Each payload is one frame,
// and each frame a keyframe, since a demultiplexer can start at any packet.
type Reassembler struct {
	emit   func(*reassembly.Frame)
	quirks quirk.Log
	format *reassembly.Format
	frame  reassembly.Frame
	lost   bool // since the last frame
}

// New returns a reassembler of a transport stream.
func New(config reassembly.Config) (*Reassembler, error) {
	return &Reassembler{
		emit:   config.Emit,
		quirks: quirk.Log{Warn: config.Warn},
		format: &reassembly.Format{Kind: reassembly.Video, Codec: reassembly.MPEGTS, ClockRate: config.ClockRate},
	}, nil
}

// Push implements [reassembly.Reassembler].
func (r *Reassembler) Push(packet reassembly.Packet) error {
	r.lost = r.lost || packet.Lost > 0
	spare := len(packet.Payload) % transportPacketSize
	data := packet.Payload[:len(packet.Payload)-spare]
	if !inSync(data) {
		r.lost = true
		return errNotTransport
	}
	if spare > 0 {
		r.quirks.Note("the sender puts spare bytes after its transport packets; they are left out")
	}
	r.frame = reassembly.Frame{
		Format: r.format, Data: data, PTS: packet.Timestamp, Arrival: packet.Arrival,
		Keyframe: true, AfterLoss: r.lost,
	}
	r.lost = false
	r.emit(&r.frame)
	return nil
}

// inSync reports whether data holds transport packets and nothing else.
func inSync(data []byte) bool {
	for at := 0; at < len(data); at += transportPacketSize {
		if data[at] != syncByte {
			return false
		}
	}
	return len(data) > 0
}

// Deadline implements [reassembly.Reassembler].
func (*Reassembler) Deadline() time.Time { return time.Time{} }

// Advance implements [reassembly.Reassembler].
func (*Reassembler) Advance(time.Time) {}

// Flush implements [reassembly.Reassembler].
func (r *Reassembler) Flush() { r.lost = false }

// Format implements [reassembly.Reassembler].
func (r *Reassembler) Format() *reassembly.Format { return r.format }
