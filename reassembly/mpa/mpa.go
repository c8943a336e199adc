// Package mpa reassembles MPEG-1 and MPEG-2 audio of layers I, II and III (RFC
// 2250 §3.5).
package mpa

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/internal/audio"
)

const (
	// payloadHeaderSize is two bytes of zeros and the fragment offset.
	payloadHeaderSize = 4
	// rounding is how many ticks a hole may fall short of a frame, which at
	// 44.1 kHz is no whole number of them.
	rounding = 2
)

var (
	errTruncated = errors.New("the payload has no data")
	errHeader    = errors.New("a frame has no MPEG audio header, or is in the free format")
	errFragments = errors.New("the fragments of a frame do not follow on")
)

// Reassembler implements [reassembly.Reassembler] and [reassembly.Filler].
type Reassembler struct {
	out       audio.Emitter
	reservoir reservoir
	last      header // of the last frame, or 0
	// remainder is the fraction of a tick that durations so far have left out,
	// times the sample rate.
	remainder int64
	silence   [maxFrameSize]byte

	// Of the fragments so far.
	first   reassembly.Packet // without its payload
	offset  int               // that the next must have
	elapsed int64             // ticks of whole frames
	partial []byte
}

// New returns a reassembler of MPEG audio. It needs no fmtp parameter. Its
// codec is [reassembly.MP3] until a frame says otherwise.
func New(config reassembly.Config) (*Reassembler, error) {
	return &Reassembler{out: audio.NewEmitter(config, reassembly.MP3, 0, 0)}, nil
}

// Push implements [reassembly.Reassembler].
func (r *Reassembler) Push(packet reassembly.Packet) error {
	if len(packet.Payload) <= payloadHeaderSize {
		return r.refuse(errTruncated)
	}
	if packet.Lost > 0 {
		r.lose()
	}
	offset, data := int(binary.BigEndian.Uint16(packet.Payload[2:])), packet.Payload[payloadHeaderSize:]
	var unfinished error
	switch {
	case offset == 0:
		if len(r.partial) > 0 {
			unfinished = r.refuse(errFragments)
		}
		r.first, r.elapsed = reassembly.Packet{Timestamp: packet.Timestamp, Arrival: packet.Arrival}, 0
	case r.offset == 0:
		return nil // the rest of a frame whose start is lost
	case offset != r.offset:
		return r.refuse(errFragments)
	default:
		r.partial = append(r.partial, data...)
		data = r.partial
	}
	r.offset = offset + len(packet.Payload) - payloadHeaderSize
	if err := r.emitFrames(data); err != nil {
		return r.refuse(err)
	}
	return unfinished
}

// emitFrames emits the whole frames of data, and keeps the rest.
func (r *Reassembler) emitFrames(data []byte) error {
	for len(data) >= headerSize {
		h := header(binary.BigEndian.Uint32(data))
		if !h.valid() {
			return errHeader
		}
		size := h.frameSize()
		if size > len(data) {
			break
		}
		frame := data[:size]
		if data = data[size:]; h.layer() == 3 {
			frame = r.reservoir.admit(h, frame)
		}
		r.describe(h)
		duration := r.advance(h)
		r.out.Emit(&r.first, frame, r.elapsed, duration)
		r.elapsed += duration
	}
	r.partial = append(r.partial[:0], data...)
	return nil
}

func (r *Reassembler) describe(h header) {
	r.last = h
	if f := r.out.Format; f.Codec != h.codec() || f.SampleRate != h.sampleRate() || f.Channels != h.channels() {
		changed := *f
		changed.Codec, changed.SampleRate, changed.Channels = h.codec(), h.sampleRate(), h.channels()
		r.out.Format, r.remainder = &changed, 0
	}
}

// advance returns the duration of one more frame, rounded so that they add up.
func (r *Reassembler) advance(h header) int64 {
	exact, rate := int64(h.samples())*int64(r.out.Format.ClockRate)+r.remainder, int64(h.sampleRate())
	r.remainder = exact % rate
	return max(exact/rate, 1)
}

// lose gives up the unfinished frame, and what earlier ones left for later ones.
func (r *Reassembler) lose() {
	r.partial, r.offset, r.reservoir.available = r.partial[:0], 0, 0
	r.out.Lose()
}

func (r *Reassembler) refuse(reason error) error {
	r.lose()
	return reason
}

// Deadline implements [reassembly.Reassembler].
func (*Reassembler) Deadline() time.Time { return time.Time{} }

// Advance implements [reassembly.Reassembler].
func (*Reassembler) Advance(time.Time) {}

// Flush implements [reassembly.Reassembler].
func (r *Reassembler) Flush() {
	r.lose()
	r.out.Reset()
}

// Format implements [reassembly.Reassembler].
func (r *Reassembler) Format() *reassembly.Format { return r.out.Format }

// Silence implements [reassembly.Filler], with frames like the last. In every
// layer, one with only zeros after its header has no bits for any band.
func (r *Reassembler) Silence(ticks int64) (data []byte, duration int64) {
	if r.last == 0 || ticks <= 0 || ticks < r.out.Ticks(r.last.samples())-rounding {
		return nil, 0
	}
	h := r.last&^padded | unprotected
	binary.BigEndian.PutUint32(r.silence[:], uint32(h))
	return r.silence[:h.frameSize()], min(r.advance(h), ticks)
}
