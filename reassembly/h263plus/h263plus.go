// Package h263plus reassembles H.263+ video (RFC 4629).
package h263plus

import (
	"errors"
	"time"

	"github.com/rxd/rxd/reassembly"
)

// Reassembler implements [reassembly.Reassembler].
type Reassembler struct{ format *reassembly.Format }

// New returns a reassembler.
func New(config reassembly.Config, _ VRC) (*Reassembler, error) {
	return &Reassembler{&reassembly.Format{Kind: reassembly.Video, Codec: reassembly.H263, ClockRate: config.ClockRate}}, nil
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

// VRC holds the choices for streams with Video Redundancy Coding.
type VRC struct {
	AllSyncCopies bool
	Threads       int
}

// Thread is the state of one VRC thread.
type Thread struct {
	ID                                                              int
	Healthy                                                         bool
	PacketsReceived, PacketsLost, PicturesWritten, PicturesWithheld int64
}

// Threads describes each VRC thread seen.
func (*Reassembler) Threads() []Thread { return nil }
