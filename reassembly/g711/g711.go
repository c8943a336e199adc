// Package g711 reassembles PCMU and PCMA audio (RFC 3551 §4.5.14).
package g711

import (
	"bytes"
	"errors"
	"time"

	"github.com/rxd/rxd/internal/clock"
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
// Each packet is one frame. At a clock rate other than 8 kHz, the first is held
// until the second shows whether the samples have that rate too.
type Reassembler struct {
	emit    func(*reassembly.Frame)
	format  *reassembly.Format
	frame   reassembly.Frame
	silence []byte
	lost    bool // since the last frame

	rateKnown bool
	first     reassembly.Frame // held if it has data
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
		silence:   bytes.Repeat([]byte{silence}, silenceSamples*channels),
		rateKnown: config.ClockRate == usualRate,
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
		Data: packet.Payload, PTS: packet.Timestamp, Arrival: packet.Arrival, Keyframe: true, AfterLoss: r.lost,
	}
	r.lost = false
	if r.rateKnown || r.learnRate(&r.frame) {
		r.release(&r.frame)
	}
	return nil
}

func (r *Reassembler) release(frame *reassembly.Frame) {
	frame.Format, frame.Duration = r.format, r.ticks(int64(len(frame.Data)/r.format.Channels))
	r.emit(frame)
}

func (r *Reassembler) ticks(samples int64) int64 {
	return samples * int64(r.format.ClockRate) / int64(r.format.SampleRate)
}

// Deadline implements [reassembly.Reassembler].
func (r *Reassembler) Deadline() time.Time {
	if len(r.first.Data) == 0 {
		return time.Time{}
	}
	return r.first.Arrival.Add(rateWait)
}

// Advance implements [reassembly.Reassembler].
func (r *Reassembler) Advance(now time.Time) {
	if clock.Due(r.Deadline(), now) {
		r.releaseFirst()
	}
}

// Flush implements [reassembly.Reassembler].
func (r *Reassembler) Flush() {
	r.releaseFirst()
	r.lost = false
}

// Format implements [reassembly.Reassembler].
func (r *Reassembler) Format() *reassembly.Format { return r.format }

// Silence implements [reassembly.Filler].
func (r *Reassembler) Silence(ticks int64) (data []byte, duration int64) {
	samples := min(max(ticks, 0), r.ticks(silenceSamples)) * int64(r.format.SampleRate) / int64(r.format.ClockRate)
	return r.silence[:int(samples)*r.format.Channels], r.ticks(samples)
}
