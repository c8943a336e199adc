// Package g729 reassembles G.729 audio, with its Annexes A and B (RFC 3551 §4.5.6).
//
// A comfort noise frame of Annex B becomes a silent speech frame, since files
// have no way to tell frames of two sizes apart.
package g729

import (
	"bytes"
	"errors"
	"time"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/internal/audio"
)

const (
	sampleRate   = 8000
	frameSamples = 80
	frameSize    = 10
	noiseSize    = 2

	// silentFrame is what an encoder makes of samples of zero.
	silentFrame = "\x78\x52\x80\xA0\x00\xFA\xC2\x00\x07\xD6"
)

var silence = audio.Silence{Data: bytes.Repeat([]byte(silentFrame), 10), BlockSize: frameSize, BlockSamples: frameSamples}

var (
	errSize     = errors.New("the payload is not frames of 10 bytes and at most one of 2")
	errChannels = errors.New("G.729 is limited to one channel")
)

// Reassembler implements [reassembly.Reassembler] and [reassembly.Filler].
// Each packet is one frame, so nothing is ever held.
type Reassembler struct {
	out  audio.Emitter
	data []byte
}

// New returns a reassembler of G.729 audio.
func New(config reassembly.Config) (*Reassembler, error) {
	if config.Channels > 1 {
		return nil, errChannels
	}
	return &Reassembler{out: audio.NewEmitter(config, reassembly.G729, sampleRate, 1)}, nil
}

// Push implements [reassembly.Reassembler].
func (r *Reassembler) Push(packet reassembly.Packet) error {
	r.out.Begin(&packet)
	data := packet.Payload
	switch rest := len(data) % frameSize; {
	case rest == noiseSize:
		r.data = append(append(r.data[:0], data[:len(data)-rest]...), silentFrame...)
		data = r.data
	case rest != 0 || len(data) == 0:
		return r.out.Refuse(errSize)
	}
	r.out.Emit(&packet, data, 0, r.out.Ticks(len(data)/frameSize*frameSamples))
	return nil
}

// Deadline implements [reassembly.Reassembler].
func (*Reassembler) Deadline() time.Time { return time.Time{} }

// Advance implements [reassembly.Reassembler].
func (*Reassembler) Advance(time.Time) {}

// Flush implements [reassembly.Reassembler].
func (r *Reassembler) Flush() { r.out.Reset() }

// Format implements [reassembly.Reassembler].
func (r *Reassembler) Format() *reassembly.Format { return r.out.Format }

// Silence implements [reassembly.Filler].
func (r *Reassembler) Silence(ticks int64) (data []byte, duration int64) {
	return r.out.Fill(silence, ticks)
}
