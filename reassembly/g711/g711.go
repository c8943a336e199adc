// Package g711 reassembles PCMU and PCMA audio (RFC 3551 §4.5.14).
package g711

import (
	"bytes"
	"errors"
	"time"

	"github.com/rxd/rxd/reassembly"
)

// The codes of a sample of zero amplitude.
const (
	muLawSilence = 0xFF
	aLawSilence  = 0xD5
)

// silenceSamples is the length of the longest silent unit: 100 ms at 8 kHz.
const silenceSamples = 800

var errPartialSample = errors.New("the payload does not hold a whole sample for each channel")

// Reassembler implements [reassembly.Reassembler] and [reassembly.Filler].
// Each packet is one frame, so nothing is ever held.
type Reassembler struct {
	emit    func(*reassembly.Frame)
	format  *reassembly.Format
	frame   reassembly.Frame
	silence []byte
	lost    bool // since the last frame
}

// NewPCMU returns a reassembler of µ-law audio.
func NewPCMU(config reassembly.Config) (*Reassembler, error) {
	return newReassembler(config, reassembly.PCMU, muLawSilence)
}

// NewPCMA returns a reassembler of A-law audio.
func NewPCMA(config reassembly.Config) (*Reassembler, error) {
	return newReassembler(config, reassembly.PCMA, aLawSilence)
}

func newReassembler(config reassembly.Config, codec reassembly.Codec, silence byte) (*Reassembler, error) {
	channels := max(config.Channels, 1)
	if channels > 8 {
		return nil, errors.New("G.711 is limited to 8 channels")
	}
	return &Reassembler{
		emit: config.Emit,
		format: &reassembly.Format{
			Kind: reassembly.Audio, Codec: codec, ClockRate: config.ClockRate,
			SampleRate: config.ClockRate, Channels: channels,
		},
		silence: bytes.Repeat([]byte{silence}, silenceSamples*channels),
	}, nil
}

// Push implements [reassembly.Reassembler].
func (r *Reassembler) Push(packet reassembly.Packet) error {
	r.lost = r.lost || packet.Lost > 0
	if len(packet.Payload) == 0 || len(packet.Payload)%r.format.Channels != 0 {
		r.lost = true
		return errPartialSample
	}
	r.frame = reassembly.Frame{
		Format: r.format, Data: packet.Payload,
		PTS: packet.Timestamp, Duration: int64(len(packet.Payload) / r.format.Channels), Arrival: packet.Arrival,
		Keyframe: true, AfterLoss: r.lost,
	}
	r.lost = false
	r.emit(&r.frame)
	return nil
}

// Deadline implements [reassembly.Reassembler].
func (*Reassembler) Deadline() time.Time { return time.Time{} }

// Advance implements [reassembly.Reassembler].
func (*Reassembler) Advance(time.Time) {}

// Flush implements [reassembly.Reassembler].
func (r *Reassembler) Flush() { r.lost = false }

// Format implements [reassembly.Reassembler].
func (r *Reassembler) Format() *reassembly.Format { return r.format }

// Silence implements [reassembly.Filler].
func (r *Reassembler) Silence(ticks int64) (data []byte, duration int64) {
	duration = min(max(ticks, 0), silenceSamples)
	return r.silence[:int(duration)*r.format.Channels], duration
}
