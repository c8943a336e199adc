// Package h265 reassembles H.265 video (RFC 7798) from one RTP stream, with or
// without decoding order numbers.
//
// A frame is one access unit in Annex B form, and holds only whole NAL units
// unless [reassembly.Config.Salvage] is set. Parameter sets are cached by id and
// lead each keyframe, which is an IDR, BLA or CRA picture or one with a recovery
// point SEI.
package h265

import (
	"time"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/internal/nal"
)

// Reassembler implements [reassembly.Reassembler].
type Reassembler struct {
	receiver *nal.Receiver
	numbered bool // packets have DONL and DOND fields
}

// New returns a reassembler, or an error that names an impossible parameter.
func New(config reassembly.Config) (*Reassembler, error) {
	limits, numbered, err := parseParams(config.Params)
	if err != nil {
		return nil, err
	}
	receiver := nal.New(config, nal.Options{
		Codec: reassembly.H265, Syntax: syntax{}, Sets: setParams, Limits: limits, BufferParam: "sprop-depack-buf-bytes",
	})
	return &Reassembler{receiver: receiver, numbered: numbered}, nil
}

// Push implements [reassembly.Reassembler].
func (r *Reassembler) Push(packet reassembly.Packet) error {
	r.receiver.Begin(&packet)
	return r.receiver.End(r.depacketize(packet.Payload))
}

// Deadline implements [reassembly.Reassembler].
func (r *Reassembler) Deadline() time.Time { return r.receiver.Deadline() }

// Advance implements [reassembly.Reassembler].
func (r *Reassembler) Advance(now time.Time) { r.receiver.Advance(now) }

// Flush implements [reassembly.Reassembler].
func (r *Reassembler) Flush() { r.receiver.Flush() }

// Format implements [reassembly.Reassembler].
func (r *Reassembler) Format() *reassembly.Format { return r.receiver.Format() }
