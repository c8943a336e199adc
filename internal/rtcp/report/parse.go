package report

import (
	"encoding/binary"
	"errors"
	"slices"

	"github.com/pion/rtcp"
)

var errOverrun = errors.New("an RTCP packet is longer than its datagram")

// Parse returns the parts of a compound packet that a receiver acts on. With
// an error it still returns the sound ones, which pion alone would not.
func Parse(data []byte) (parts []rtcp.Packet, err error) {
	for len(data) > 0 {
		var header rtcp.Header
		if err := header.Unmarshal(data); err != nil {
			return parts, err
		}
		size := 4 * (int(header.Length) + 1)
		if size > len(data) {
			return parts, errOverrun
		}
		if part := newPart(header.Type); part != nil {
			if partErr := part.Unmarshal(withoutPadding(data[:size], header)); partErr != nil {
				err = partErr
			} else {
				parts = append(parts, part)
			}
		}
		data = data[size:]
	}
	return parts, err
}

// withoutPadding returns the packet as if it had no padding (RFC 3550 §6.4.1),
// which pion would read as content.
func withoutPadding(packet []byte, header rtcp.Header) []byte {
	words := uint16(packet[len(packet)-1] / 4)
	if !header.Padding || words > header.Length {
		return packet
	}
	const paddingBit = 0x20
	packet = slices.Clone(packet[:len(packet)-4*int(words)])
	packet[0] &^= paddingBit
	binary.BigEndian.PutUint16(packet[2:], header.Length-words)
	return packet
}

func newPart(kind rtcp.PacketType) rtcp.Packet {
	switch kind {
	case rtcp.TypeSenderReport:
		return new(rtcp.SenderReport)
	case rtcp.TypeReceiverReport:
		return new(rtcp.ReceiverReport)
	case rtcp.TypeSourceDescription:
		return new(rtcp.SourceDescription)
	case rtcp.TypeGoodbye:
		return new(rtcp.Goodbye)
	case rtcp.TypeExtendedReport:
		return new(rtcp.ExtendedReport)
	default:
		return nil
	}
}
