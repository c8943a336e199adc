package probe

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"slices"
	"time"

	"github.com/rxd/rxd/internal/codec"
	"github.com/rxd/rxd/internal/input/capture"
	"github.com/rxd/rxd/internal/settings/sdp"
)

// maxTypes is the most payload types that are counted for one stream.
const maxTypes = 8

// A Stream is the RTP of one SSRC to one address.
type Stream struct {
	Key
	// From is the sender of the first packet.
	From netip.AddrPort
	// Types lists the payload types, that of the media first.
	Types []uint8

	// Format is what Types[0] means. Its name is empty if that cannot be told.
	Format sdp.Format
	// Evidence says how Format is known.
	Evidence Evidence
	// Recognized holds the codec of each type whose payloads show one.
	Recognized map[uint8]string
	// Session is the capture's own SDP, cut down to this stream's section, or nil.
	Session *sdp.Session
	// Section is the number that the section had in it, or 0.
	Section int
	// Changes lists what later SDPs of its SIP call make of that section.
	Changes []Change
	// MovedFrom and MovesTo are the same media at another address, before and
	// after a re-INVITE, or nil.
	MovedFrom, MovesTo *Stream
	callID             string

	Start    time.Time
	Duration time.Duration
	// LastPacket is the number of the stream's last packet in the capture.
	LastPacket  int64
	firstPacket int64

	// Packets and Bytes include copies. Truncated is part of Packets.
	Packets, Bytes, Truncated   int64
	Lost, Reordered, Duplicates int64
	// JitterMS is that of RFC 3550 §6.4.1 at the last packet, or nil if the
	// clock rate is not known.
	JitterMS *float64
}

// Evidence is where the codec of a stream is known from.
type Evidence string

// The kinds of evidence, surest first.
const (
	FromSDP        Evidence = "sdp"
	FromStaticType Evidence = "static_type"
	FromPayload    Evidence = "payload"
)

// Supported reports whether the stream's codec is known and can be written.
func (s *Stream) Supported() bool { return supported(s.Format) }

func supported(format sdp.Format) bool {
	_, ok := codec.Lookup(format.Name)
	return ok
}

// A flow is a stream while it is being counted.
type flow struct {
	Stream
	types    []typeCount
	sequence sequence
	timing   timing
	samples  []sample
}

type typeCount struct {
	payloadType uint8
	packets     int64
}

// add counts a packet, and reports whether it is new.
func (f *flow) add(packet *capture.Packet, payloadType uint8) bool {
	f.Packets++
	f.Bytes += int64(len(packet.Data))
	f.LastPacket = packet.Number
	f.Duration = max(f.Duration, packet.At.Sub(f.Start))
	if packet.Truncated {
		f.Truncated++
	}
	prevailing := f.countType(payloadType)
	if !f.sequence.add(binary.BigEndian.Uint16(packet.Data[2:])) {
		return false
	}
	if prevailing {
		f.timing.add(packet.At, binary.BigEndian.Uint32(packet.Data[4:]), payloadType)
	}
	return true
}

// countType keeps the most frequent type first, and reports whether it is this.
func (f *flow) countType(payloadType uint8) bool {
	i := slices.IndexFunc(f.types, func(t typeCount) bool { return t.payloadType == payloadType })
	if i < 0 {
		i = min(len(f.types), maxTypes-1)
		f.types = append(f.types[:i], typeCount{payloadType: payloadType})
	}
	if f.types[i].packets++; f.types[i].packets > f.types[0].packets {
		f.types[0], f.types[i] = f.types[i], f.types[0]
	}
	return f.types[0].payloadType == payloadType
}

func (f *flow) snapshot() *Stream {
	stream := f.Stream
	stream.Lost, stream.Reordered, stream.Duplicates = f.sequence.lost(), f.sequence.reordered, f.sequence.duplicates
	stream.Recognized = map[uint8]string{}
	for i := range f.samples {
		if name := f.samples[i].codec(); name != "" {
			stream.Recognized[f.samples[i].payloadType] = name
		}
	}
	byFrequency := slices.SortedStableFunc(slices.Values(f.types), func(a, b typeCount) int { return cmp.Compare(b.packets, a.packets) })
	for _, t := range byFrequency {
		stream.Types = append(stream.Types, t.payloadType)
	}
	return &stream
}
