// Package sender turns media into RTP for the demo, the tests and the
// benchmark. Each payload format has a file of packetizers.
package sender

import (
	"time"

	"github.com/pion/rtp"
)

// A Payload is one packet's content, before it has a source and a number.
type Payload struct {
	Data []byte
	// Timestamp is in ticks from the start of the clip.
	Timestamp int64
	Marker    bool
	// At is when the packet is sent, from the start of the clip.
	At time.Duration
}

// A Datagram is a packet and when it leaves the sender or, after a network
// model, reaches the receiver.
type Datagram struct {
	Data []byte
	At   time.Duration
}

// A Source numbers payloads as one RTP source.
type Source struct {
	SSRC        uint32
	PayloadType uint8
	// Sequence is the number of the next packet.
	Sequence uint16
	// TimestampBase is added to each timestamp.
	TimestampBase uint32
}

// Packet returns the next packet of the source.
func (s *Source) Packet(payload Payload) Datagram {
	packet := rtp.Packet{
		Header: rtp.Header{
			Version: 2, Marker: payload.Marker, PayloadType: s.PayloadType,
			SequenceNumber: s.Sequence, Timestamp: s.TimestampBase + uint32(payload.Timestamp), SSRC: s.SSRC,
		},
		Payload: payload.Data,
	}
	s.Sequence++
	data, _ := packet.Marshal() // only extensions and padding can make it fail
	return Datagram{Data: data, At: payload.At}
}

// Packets returns the next packets of the source.
func (s *Source) Packets(payloads []Payload) []Datagram {
	datagrams := make([]Datagram, len(payloads))
	for i, payload := range payloads {
		datagrams[i] = s.Packet(payload)
	}
	return datagrams
}
