package report

import (
	"errors"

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
			if partErr := part.Unmarshal(data[:size]); partErr != nil {
				err = partErr
			} else {
				parts = append(parts, part)
			}
		}
		data = data[size:]
	}
	return parts, err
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
