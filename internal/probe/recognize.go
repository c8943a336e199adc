package probe

import (
	"slices"

	"github.com/pion/rtp"

	"github.com/rxd/rxd/internal/capture"
	"github.com/rxd/rxd/internal/codec"
)

const (
	// A stream's payloads are judged in samples of samplePackets, until one
	// shows the codec or maxSamples have not.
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
	judged      int
	verdict     string
}

// codec returns the name of the format that the payloads show, if they do.
func (s *sample) codec() string {
	if s.verdict == "" && len(s.payloads) > 0 {
		format, _ := codec.Recognize(s.payloads)
		return format.Name
	}
	return s.verdict
}

// A recognizer fills samples within a common budget.
type recognizer struct {
	wire rtp.Packet
	held int // bytes
}

func (r *recognizer) add(s *sample, packet *capture.Packet, payloadType uint8, isStream bool) {
	if s.verdict != "" || s.judged == maxSamples || payloadType < firstDynamicType || packet.Truncated {
		return
	}
	if !isStream && r.held >= maxSampleBytes/2 || r.wire.Unmarshal(packet.Data) != nil || len(r.wire.Payload) == 0 {
		return
	}
	if payloadType != s.payloadType {
		r.release(s)
		s.payloadType = payloadType
	}
	if r.held < maxSampleBytes {
		s.payloads = append(s.payloads, slices.Clone(r.wire.Payload))
		r.held += len(r.wire.Payload)
	}
	if len(s.payloads) == samplePackets || r.held >= maxSampleBytes && len(s.payloads) > 0 {
		s.verdict = s.codec()
		s.judged++
		r.release(s)
	}
}

func (r *recognizer) release(s *sample) {
	for _, payload := range s.payloads {
		r.held -= len(payload)
	}
	s.payloads = nil
}
