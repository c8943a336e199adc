// Package lpcm reassembles linear PCM: L16 (RFC 3551 §4.5.11) and L24 (RFC
// 3190), which are the formats of AES67.
package lpcm

import (
	"errors"
	"fmt"
	"time"

	"github.com/rxd/rxd/internal/clock"
	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/internal/audio"
)

const (
	maxChannels = 64
	// channelsWait is how long the first packet waits for the second.
	channelsWait = 500 * time.Millisecond
)

var zeros = make([]byte, 16<<10)

var errPartialSample = errors.New("the payload does not hold a whole sample for each channel")

// Reassembler implements [reassembly.Reassembler] and [reassembly.Filler].
// Each packet is one frame. If the number of channels was not given, the first
// is held until the timestamp of the second shows it.
type Reassembler struct {
	out        audio.Emitter
	sampleSize int               // in bytes
	first      reassembly.Packet // held if it has a payload
}

// NewL16 returns a reassembler of 16-bit samples. The parameter channels, if
// given, takes the place of [reassembly.Config.Channels].
func NewL16(config reassembly.Config) (*Reassembler, error) {
	return newReassembler(config, reassembly.L16, 2)
}

// NewL24 is like [NewL16] for 24-bit samples.
func NewL24(config reassembly.Config) (*Reassembler, error) {
	return newReassembler(config, reassembly.L24, 3)
}

func newReassembler(config reassembly.Config, codec reassembly.Codec, sampleSize int) (*Reassembler, error) {
	channels, err := config.Params.Int("channels", int64(config.Channels), maxChannels)
	switch {
	case err != nil:
		return nil, err
	case channels > maxChannels:
		return nil, fmt.Errorf("linear PCM is limited to %d channels", maxChannels)
	}
	return &Reassembler{out: audio.NewEmitter(config, codec, config.ClockRate, int(channels)), sampleSize: sampleSize}, nil
}

// Push implements [reassembly.Reassembler].
func (r *Reassembler) Push(packet reassembly.Packet) error {
	if len(r.first.Payload) > 0 {
		r.releaseFirst(r.channelsBefore(&packet))
	}
	r.out.Begin(&packet)
	switch size := len(packet.Payload); {
	case size == 0 || size%r.blockSize() != 0:
		return r.out.Refuse(errPartialSample)
	case r.out.Format.Channels == 0:
		packet.Payload = append([]byte(nil), packet.Payload...)
		r.first = packet
	default:
		r.emit(&packet)
	}
	return nil
}

func (r *Reassembler) emit(packet *reassembly.Packet) {
	r.out.Emit(packet, packet.Payload, 0, int64(len(packet.Payload)/r.blockSize()))
}

// blockSize returns the bytes that all channels take for one tick.
func (r *Reassembler) blockSize() int { return r.sampleSize * max(r.out.Format.Channels, 1) }

// channelsBefore returns the count that makes the first packet, and any lost
// ones of its size, end where the next begins. Failing that, it is the RFC's default.
func (r *Reassembler) channelsBefore(next *reassembly.Packet) int {
	samples := int64(len(r.first.Payload) / r.sampleSize)
	for channels := int64(2); channels <= maxChannels; channels++ {
		if samples%channels == 0 && samples/channels*int64(1+next.Lost) == next.Timestamp-r.first.Timestamp {
			return int(channels)
		}
	}
	return 1
}

func (r *Reassembler) releaseFirst(channels int) {
	if len(r.first.Payload) == 0 {
		return
	}
	known := *r.out.Format
	known.Channels, r.out.Format = channels, &known
	r.emit(&r.first)
	r.first = reassembly.Packet{}
}

// Deadline implements [reassembly.Reassembler].
func (r *Reassembler) Deadline() time.Time {
	if len(r.first.Payload) == 0 {
		return time.Time{}
	}
	return r.first.Arrival.Add(channelsWait)
}

// Advance implements [reassembly.Reassembler].
func (r *Reassembler) Advance(now time.Time) {
	if clock.Due(r.Deadline(), now) {
		r.releaseFirst(1)
	}
}

// Flush implements [reassembly.Reassembler].
func (r *Reassembler) Flush() {
	r.releaseFirst(1)
	r.out.Reset()
}

// Format implements [reassembly.Reassembler].
func (r *Reassembler) Format() *reassembly.Format { return r.out.Format }

// Silence implements [reassembly.Filler].
func (r *Reassembler) Silence(ticks int64) (data []byte, duration int64) {
	tenthOfASecond := int64(r.out.Format.ClockRate+9) / 10
	return r.out.Fill(audio.Silence{Data: zeros, BlockSize: r.blockSize(), BlockSamples: 1}, min(ticks, tenthOfASecond))
}
