// Package vp8 reassembles VP8 video (RFC 7741).
package vp8

import (
	"errors"
	"time"

	"github.com/rxd/rxd/reassembly"
)

// Reassembler implements [reassembly.Reassembler].
type Reassembler struct{ format *reassembly.Format }

// New returns a reassembler.
func New(config reassembly.Config) (*Reassembler, error) {
	return &Reassembler{&reassembly.Format{Kind: reassembly.Video, Codec: reassembly.VP8, ClockRate: config.ClockRate}}, nil
}

// Push implements [reassembly.Reassembler].
func (*Reassembler) Push(reassembly.Packet) error { return errors.ErrUnsupported }

// Deadline implements [reassembly.Reassembler].
func (*Reassembler) Deadline() time.Time { return time.Time{} }

// Advance implements [reassembly.Reassembler].
func (*Reassembler) Advance(time.Time) {}

// Flush implements [reassembly.Reassembler].
func (*Reassembler) Flush() {}

// Format implements [reassembly.Reassembler].
func (r *Reassembler) Format() *reassembly.Format { return r.format }
