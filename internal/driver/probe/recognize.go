package probe

import (
	"slices"

	"github.com/pion/rtp"

	"github.com/rxd/rxd/internal/codec"
	"github.com/rxd/rxd/internal/input/capture"
)

const (
	// The payloads of each type are examined in samples of samplePackets, until
	// one shows the codec or maxSamples have not.
	samplePackets = 64
	maxSamples    = 64
	// maxSampleBytes is for all flows together. Candidates may fill only half,
	// so that junk cannot starve the streams.
	maxSampleBytes = 32 << 20

	firstDynamicType = 35 // RFC 3551 §6
)

// A sample holds copies of a flow's payloads, all of one type.
type sample struct {
	payloads    [][]byte
	payloadType uint8
	examined    int
	recognized  string
}

// codec returns the name of the format that the payloads show, if they do.
func (s *sample) codec() string {
	if s.recognized == "" && len(s.payloads) > 0 {
		format, _ := codec.Recognize(s.payloads)
		return format.Name
	}
	return s.recognized
}

// sampleOf returns nil if the flow has too many types already.
func (f *flow) sampleOf(payloadType uint8) *sample {
	for i := range f.samples {
		if f.samples[i].payloadType == payloadType {
			return &f.samples[i]
		}
	}
	if len(f.samples) == maxTypes {
		return nil
	}
	f.samples = append(f.samples, sample{payloadType: payloadType})
	return &f.samples[len(f.samples)-1]
}

// A recognizer fills samples within a common budget.
type recognizer struct {
	wire rtp.Packet
	held int // bytes
}

func (r *recognizer) add(f *flow, packet *capture.Packet, payloadType uint8, isStream bool) {
	if payloadType < firstDynamicType || packet.Truncated {
		return
	}
	s := f.sampleOf(payloadType)
	if s == nil || s.recognized != "" || s.examined == maxSamples {
		return
	}
	if !isStream && r.held >= maxSampleBytes/2 || r.wire.Unmarshal(packet.Data) != nil || len(r.wire.Payload) == 0 {
		return
	}
	if r.held < maxSampleBytes {
		s.payloads = append(s.payloads, slices.Clone(r.wire.Payload))
		r.held += len(r.wire.Payload)
	}
	if len(s.payloads) == samplePackets || r.held >= maxSampleBytes && len(s.payloads) > 0 {
		s.recognized = s.codec()
		s.examined++
		r.release(s)
	}
}

func (r *recognizer) forget(f *flow) {
	for i := range f.samples {
		r.release(&f.samples[i])
	}
}

func (r *recognizer) release(s *sample) {
	for _, payload := range s.payloads {
		r.held -= len(payload)
	}
	s.payloads = nil
}
