// Package audio makes the frames of formats whose units each decode on their
// own, and tell their own length.
package audio

import "github.com/rxd/rxd/reassembly"

// An Emitter hands out frames, and marks the first after each loss.
type Emitter struct {
	Format *reassembly.Format

	emit  func(*reassembly.Frame)
	frame reassembly.Frame
	lost  bool // since the last frame
}

// NewEmitter returns an emitter for a reassembler of the given configuration.
func NewEmitter(config reassembly.Config, codec reassembly.Codec, sampleRate, channels int) Emitter {
	return Emitter{emit: config.Emit, Format: &reassembly.Format{
		Kind: reassembly.Audio, Codec: codec, ClockRate: config.ClockRate, SampleRate: sampleRate, Channels: channels,
	}}
}

// Begin takes note of what was lost before a packet.
func (e *Emitter) Begin(packet *reassembly.Packet) { e.lost = e.lost || packet.Lost > 0 }

// Lose takes note of a loss that no packet told of.
func (e *Emitter) Lose() { e.lost = true }

// Refuse counts the rest of a packet as lost, and returns the reason.
func (e *Emitter) Refuse(reason error) error {
	e.Lose()
	return reason
}

// Emit hands out a unit that starts so many ticks into a packet.
func (e *Emitter) Emit(packet *reassembly.Packet, data []byte, start, duration int64) {
	e.frame = reassembly.Frame{
		Format: e.Format, Data: data, PTS: packet.Timestamp + start, Duration: duration, Arrival: packet.Arrival,
		Keyframe: true, AfterLoss: e.lost,
	}
	e.lost = false
	e.emit(&e.frame)
}

// Reset forgets a loss.
func (e *Emitter) Reset() { e.lost = false }

// Ticks returns how long samples last. It is at least 1, whatever an SDP says of the clock.
func (e *Emitter) Ticks(samples int) int64 {
	return max(int64(samples)*int64(e.Format.ClockRate)/int64(e.Format.SampleRate), 1)
}

// A Silence is a run of silent blocks, which may be cut after any of them.
type Silence struct {
	Data []byte
	// BlockSize is in bytes.
	BlockSize, BlockSamples int
}

// Fill does the work of [reassembly.Filler].
func (e *Emitter) Fill(s Silence, ticks int64) (data []byte, duration int64) {
	blocks := len(s.Data) / s.BlockSize
	if whole := e.Ticks(blocks * s.BlockSamples); ticks < whole {
		blocks = int(max(ticks, 0) * int64(blocks) / whole)
	}
	if blocks == 0 {
		return nil, 0
	}
	return s.Data[:blocks*s.BlockSize], min(e.Ticks(blocks*s.BlockSamples), ticks)
}
