package sender

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/pion/rtcp"

	"github.com/rxd/rxd/internal/clip"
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

// Bulky returns the H.264 clip over and over at 30 pictures a second, each
// padded to the given size with noise that no decoder would take.
func Bulky(count, size int) []clip.Unit {
	source, random := clip.H264(), rand.New(rand.NewPCG(1, 1))
	pictures := make([]clip.Unit, count)
	for i := range pictures {
		picture := source[i%len(source)]
		picture.Data = slices.Clone(picture.Data)
		for len(picture.Data) < size {
			picture.Data = append(picture.Data, byte(1+random.IntN(255))) // zeros could make a start code
		}
		picture.PTS = (picture.PTS/3600 + int64(i-i%len(source))) * 3000
		picture.At = time.Duration(i) * time.Second / 30
		pictures[i] = picture
	}
	return pictures
}
