// Package plan joins a stream's settings and its SDP into a checked
// description of what to receive and where to write it. It binds no port
// and creates no file.
package plan

import (
	"net/netip"
	"reflect"
	"time"

	"github.com/rxd/rxd/internal/codec"
	"github.com/rxd/rxd/internal/settings/config"
	"github.com/rxd/rxd/reassembly"
)

// Stream is everything needed to run one input. It is plain data: two plans
// that are deeply equal behave alike.
type Stream struct {
	Name     string
	Tracks   []Track
	Outputs  []Output
	Skipped  []Skipped
	Warnings []string
	// Unresolved is set only by [All]. Such a stream cannot run as it is.
	Unresolved *Unresolved
	// Camera is nil unless the stream has a URL.
	Camera *Camera
	// InOrder says that the transport never reorders packets.
	InOrder bool

	Interface string
	AllowFrom []netip.Prefix
	SSRC      *uint32
	Wait      Wait
	OnLoss    config.OnLoss
	Pace      time.Duration
	Options   codec.Options
	// Live says that the stream is served over HTTP.
	Live bool
}

// Equal reports whether two plans behave alike, whatever they say of lines.
func (s *Stream) Equal(other *Stream) bool {
	a, b := *s, *other
	a.Skipped, a.Warnings, b.Skipped, b.Warnings = nil, nil, nil, nil
	a.Camera, b.Camera = a.Camera.withoutOrigins(), b.Camera.withoutOrigins()
	return reflect.DeepEqual(a, b)
}

// Wait bounds the wait for a missing packet. Min equals Max if it is fixed.
type Wait struct {
	Min, Max time.Duration
	// Recording takes the place of Min if no output has a reader to keep waiting.
	Recording time.Duration
}

// Track is one usable media section.
type Track struct {
	// Number counts the SDP's media sections from 0, skipped ones included.
	Number int
	// Kind is empty if the codec is left to be recognised.
	Kind reassembly.Kind

	// Addr is where RTP comes in. Tracks may share one. An unspecified IPv6
	// address stands for all addresses of both families.
	Addr netip.AddrPort
	// Senders restricts a multicast group to these sources, and Blocked to
	// all but these.
	Senders, Blocked []netip.Addr

	// Payloads lists the supported formats of the section, best first.
	Payloads []Payload
	// AnyType says that there is no SDP, so the payload type is learned from
	// the packets. Payloads then holds the codec that the user named, or
	// nothing if that too is to be learned.
	AnyType bool
	// Silent lists the types of DTMF and comfort noise.
	Silent []uint8
	// RTX maps each retransmission payload type to the one that it repairs.
	RTX map[uint8]uint8

	// Redundancy holds the payload types of RED, and of FEC on the media's port.
	Redundancy map[uint8]Scheme
	// VideoTiming is the ID of the header extension that libwebrtc changes after FEC, or 0.
	VideoTiming uint8
	// ST2022 says that columns and rows of SMPTE 2022-1 come on each RTP port + 2 and + 4.
	ST2022 bool
	// Companions holds the second path and the ports of FEC that the SDP declares.
	Companions []Endpoint

	RTCP RTCP
	// Key is nil for plain RTP.
	Key *Key
}

// Payload is one payload type and its meaning.
type Payload struct {
	Type      uint8
	Name      string // as [codec.Lookup] knows it
	ClockRate int
	Channels  int
	Params    reassembly.Params
	// Format is what the codec makes of these before any packet comes.
	Format *reassembly.Format
}

// RTCP describes a track's control channel.
type RTCP struct {
	// Port is where RTCP comes in: the RTP port itself with rtcp-mux.
	Port uint16
	// Send is false if reports are turned off.
	Send bool
	// To is where reports go, or invalid to learn it from the sender.
	To netip.AddrPort
	// Bandwidth is the session's, in bits a second, or 0 if not declared.
	Bandwidth int

	NACK, PLI, FIR, XR, ReducedSize bool
}

// Output is one destination and the tracks that it takes.
type Output struct {
	// Output has no Origin, so that moving it in its file changes no plan.
	config.Output
	// Tracks holds indexes into [Stream.Tracks].
	Tracks []int
}

// Skipped is a media section that cannot be used.
type Skipped struct {
	Number int
	Reason string // with file and line
}
