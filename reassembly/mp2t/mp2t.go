// Package mp2t passes an MPEG-2 transport stream through (RFC 2250 §2).
//
// A frame is the transport packets that one payload completes, except that a
// keyframe of the video starts a frame of its own. With the format's
// configuration, the PAT and PMTs, before it, that is where a player can start.
// While no such keyframes are found, every frame is marked as one, since a
// demultiplexer can start at any packet.
package mp2t

import (
	"bytes"
	"time"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/internal/quirk"
)

// keyframeTimeout is how long after a keyframe the next is counted on. It
// exceeds the 250 pictures of x264 and x265 down to 10 pictures a second.
const keyframeTimeout = 30 * time.Second

// Reassembler implements [reassembly.Reassembler].
type Reassembler struct {
	emit     func(*reassembly.Frame)
	quirks   quirk.Log
	format   *reassembly.Format
	aligner  aligner
	programs programs

	frame        reassembly.Frame
	lost         bool      // since the last frame
	lastKeyframe time.Time // its arrival
}

// New returns a reassembler of a transport stream.
func New(config reassembly.Config) (*Reassembler, error) {
	r := &Reassembler{
		emit:   config.Emit,
		quirks: quirk.Log{Warn: config.Warn},
		format: &reassembly.Format{Kind: reassembly.Video, Codec: reassembly.MPEGTS, ClockRate: config.ClockRate},
	}
	r.aligner.note = r.quirks.Note
	return r, nil
}

// Push implements [reassembly.Reassembler].
func (r *Reassembler) Push(packet reassembly.Packet) error {
	if packet.Lost > 0 {
		r.aligner.reset()
	}
	data, broken, err := r.aligner.align(packet.Payload)
	if broken || packet.Lost > 0 {
		r.lost = true
		r.programs.lose()
	}

	start, keyframe := 0, packet.Arrival.Sub(r.lastKeyframe) > keyframeTimeout
	for at := 0; at < len(data); at += packetSize {
		if r.programs.take(data[at : at+packetSize]) {
			r.emitPackets(data[start:at], keyframe, &packet)
			start, keyframe, r.lastKeyframe = at, true, packet.Arrival
		}
	}
	r.emitPackets(data[start:], keyframe, &packet)
	return err
}

// emitPackets emits a frame. Tables count for the frames after the one that has them.
func (r *Reassembler) emitPackets(data []byte, keyframe bool, from *reassembly.Packet) {
	if len(data) == 0 {
		return
	}
	r.frame = reassembly.Frame{
		Format: r.format, Data: data, PTS: from.Timestamp, Arrival: from.Arrival, Keyframe: keyframe, AfterLoss: r.lost,
	}
	r.lost = false
	r.emit(&r.frame)
	if !r.programs.changed {
		return
	}
	if config := r.programs.config(); !bytes.Equal(config, r.format.Config) {
		format := *r.format
		format.Config, r.format = config, &format
	}
}

// Deadline implements [reassembly.Reassembler].
func (*Reassembler) Deadline() time.Time { return time.Time{} }

// Advance implements [reassembly.Reassembler].
func (*Reassembler) Advance(time.Time) {}

// Flush implements [reassembly.Reassembler].
func (r *Reassembler) Flush() {
	r.aligner = aligner{note: r.aligner.note}
	r.programs.lose()
	r.lost, r.lastKeyframe = false, time.Time{}
}

// Format implements [reassembly.Reassembler].
func (r *Reassembler) Format() *reassembly.Format { return r.format }
