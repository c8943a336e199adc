// Package h264 reassembles H.264 video (RFC 6184) in all three packetization
// modes. It goes by the packet types that arrive, whatever mode is declared.
//
// A frame is one access unit in Annex B form, or the two of a field pair, and
// holds only whole NAL units unless [reassembly.Config.Salvage] is set. Parameter
// sets are cached by id and lead each keyframe, which is an IDR picture or one
// with a recovery point SEI.
package h264

import (
	"time"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/internal/nal"
)

// Reassembler implements [reassembly.Reassembler].
type Reassembler struct {
	receiver *nal.Receiver
	params   params
}

// New returns a reassembler, or an error that names an impossible parameter.
func New(config reassembly.Config) (*Reassembler, error) {
	params, err := parseParams(config.Params)
	if err != nil {
		return nil, err
	}
	receiver := nal.New(config, nal.Options{
		Codec: reassembly.H264, Syntax: syntax{}, Sets: []string{"sprop-parameter-sets"}, Limits: params.limits,
		BufferParam: "sprop-deint-buf-req",
	})
	return &Reassembler{receiver: receiver, params: params}, nil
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
