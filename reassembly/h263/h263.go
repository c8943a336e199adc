// Package h263 reassembles H.263 video in the payload format of RFC 2190, which
// has the static payload type 34. Modes A, B and C may be mixed.
//
// A picture that lost packets resumes at its next start code. One that lost its
// header is emitted empty.
package h263

import (
	"time"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/internal/h263core"
)

// Reassembler implements [reassembly.Reassembler].
type Reassembler struct {
	stream    *h263core.Stream
	assembler *h263core.Assembler
	seam      seam
}

// New returns a reassembler of H.263 video. It needs no fmtp parameter.
func New(config reassembly.Config) (*Reassembler, error) {
	stream := h263core.NewStream(config, true)
	return &Reassembler{stream: stream, assembler: h263core.NewAssembler(stream, reassembly.MaxFrameSize, config.Emit)}, nil
}

// Push implements [reassembly.Reassembler].
func (r *Reassembler) Push(packet reassembly.Packet) error {
	fragment, err := parsePayload(packet.Payload)
	if err != nil {
		r.assembler.Skip(packet.Lost + 1)
		return err
	}
	overwritten := isOverwritten(packet.Payload)
	if overwritten {
		r.stream.Quirks.Note("the sender overwrites its mode B headers with ones, as ffmpeg's -mb_info does; packets are joined by their content")
	}
	r.seam.join(&fragment, overwritten)
	return r.assembler.Push(&packet, &fragment)
}

// Deadline implements [reassembly.Reassembler].
func (r *Reassembler) Deadline() time.Time { return r.assembler.Deadline() }

// Advance implements [reassembly.Reassembler].
func (r *Reassembler) Advance(now time.Time) { r.assembler.Advance(now) }

// Flush implements [reassembly.Reassembler].
func (r *Reassembler) Flush() {
	r.assembler.Flush()
	r.seam = seam{}
}

// Format implements [reassembly.Reassembler].
func (r *Reassembler) Format() *reassembly.Format { return r.stream.Format() }
