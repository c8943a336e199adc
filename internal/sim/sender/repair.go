package sender

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/pion/rtcp"
)

const rtpHeaderSize = 12

// A Repairer answers NACKs for the packets that it has been shown.
type Repairer struct {
	// RTX, if set, wraps the answers (RFC 4588). Otherwise they are plain copies.
	RTX  *Source
	sent map[uint16][]byte
}

// Sent notes a packet from a [Source].
func (r *Repairer) Sent(datagram Datagram) {
	if r.sent == nil {
		r.sent = map[uint16][]byte{}
	}
	r.sent[binary.BigEndian.Uint16(datagram.Data[2:])] = datagram.Data
}

// Answer returns the packets that an RTCP datagram asks for, sent at the given time.
func (r *Repairer) Answer(control []byte, at time.Duration) (answers []Datagram) {
	parts, _ := rtcp.Unmarshal(control) // what is malformed asks for nothing
	for _, part := range parts {
		nack, ok := part.(*rtcp.TransportLayerNack)
		if !ok {
			continue
		}
		for _, pair := range nack.Nacks {
			for _, sequence := range pair.PacketList() {
				if data := r.sent[sequence]; data != nil {
					answers = append(answers, r.repeat(data, at))
				}
			}
		}
	}
	return answers
}

func (r *Repairer) repeat(data []byte, at time.Duration) Datagram {
	if r.RTX == nil {
		return Datagram{Data: data, At: at}
	}
	return r.RTX.Packet(Payload{
		Data:      slices.Concat(data[2:4], data[rtpHeaderSize:]),
		Timestamp: int64(binary.BigEndian.Uint32(data[4:])), Marker: data[1]&0x80 != 0, At: at,
	})
}
