// Package probe finds the RTP streams of a capture, and what its SIP and RTSP
// messages say of them.
package probe

import (
	"cmp"
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/rxd/rxd/internal/input/capture"
	"github.com/rxd/rxd/internal/pipeline/source"
)

const (
	// maxStreams bounds the table of streams. When it is full, the half with
	// the fewest packets is forgotten.
	maxStreams = 16384
	// maxCandidates is how many other flows may appear between the first
	// packets of a stream before those go uncounted.
	maxCandidates = 4096
)

// nameServices are the ports of DNS, NetBIOS, mDNS and LLMNR, whose headers can
// pass for RTP with a constant SSRC.
var nameServices = []uint16{53, 137, 5353, 5355}

// A Key identifies a stream. Like a receiver, it disregards the sender's
// address, which a NAT may change midway.
type Key struct {
	To   netip.AddrPort
	SSRC uint32
}

// A Survey gathers the streams of the packets that it is given.
type Survey struct {
	streams map[Key]*flow
	// young and old are the candidates: flows that do not yet behave like RTP.
	young, old map[Key]*flow
	forgotten  int

	recognizer recognizer
	signals    signals
	// otherUDP counts the datagrams that cannot be RTP, by destination port.
	otherUDP map[uint16]int64
	rtcp     int64
}

// NewSurvey returns an empty survey.
func NewSurvey() *Survey {
	return &Survey{streams: map[Key]*flow{}, young: map[Key]*flow{}, otherUDP: map[uint16]int64{}}
}

// Add takes the capture's next packet.
func (s *Survey) Add(packet *capture.Packet) {
	if packet.TCP {
		s.signals.addSegment(packet)
		return
	}
	protocol := source.Classify(packet.Data)
	if slices.Contains(nameServices, packet.From.Port()) || slices.Contains(nameServices, packet.To.Port()) {
		protocol = source.Junk
	}
	switch protocol {
	case source.RTP:
		s.addRTP(packet)
	case source.RTCP:
		s.rtcp++
	default:
		s.otherUDP[packet.To.Port()]++
		s.signals.addDatagram(packet)
	}
}

func (s *Survey) addRTP(packet *capture.Packet) {
	payloadType, ssrc := source.Address(packet.Data)
	key := Key{packet.To, ssrc}
	f, known := s.streams[key]
	if !known {
		f = s.candidate(key, packet)
	}
	if f.add(packet, payloadType) {
		s.recognizer.add(f, packet, payloadType, known)
	}
	if !known && f.sequence.plausible() {
		s.promote(f)
	}
}

func (s *Survey) candidate(key Key, first *capture.Packet) *flow {
	if f := cmp.Or(s.young[key], s.old[key]); f != nil {
		return f
	}
	if len(s.young) == maxCandidates {
		for _, f := range s.old {
			s.otherUDP[f.To.Port()] += f.Packets
			s.recognizer.forget(f)
		}
		s.old, s.young = s.young, map[Key]*flow{}
	}
	f := &flow{Stream: Stream{Key: key, From: first.From, Start: first.At, firstPacket: first.Number}}
	s.young[key] = f
	return f
}

func (s *Survey) promote(f *flow) {
	delete(s.young, f.Key)
	delete(s.old, f.Key)
	if len(s.streams) == maxStreams {
		smallestFirst := slices.SortedFunc(maps.Values(s.streams), func(a, b *flow) int {
			return cmp.Or(cmp.Compare(a.Packets, b.Packets), cmp.Compare(a.firstPacket, b.firstPacket))
		})
		for _, small := range smallestFirst[:maxStreams/2] {
			delete(s.streams, small.Key)
			s.recognizer.forget(small)
			s.forgotten++
		}
	}
	s.streams[f.Key] = f
}

// A Result is what a survey has found.
type Result struct {
	// Streams is in order of appearance.
	Streams []*Stream
	// Unconfirmed holds the flows that have RTP's header, but are too short or too
	// erratic to be taken for it unless the user says so.
	Unconfirmed []*Stream
	Tally       capture.Tally
	// Warnings are the survey's own. The tally has more.
	Warnings []string

	otherUDP map[uint16]int64
	rtcp     int64
}

// Result describes the packets so far, which the tally counts. The survey may
// go on afterwards.
func (s *Survey) Result(tally capture.Tally) *Result {
	r := &Result{Tally: tally, otherUDP: maps.Clone(s.otherUDP), rtcp: s.rtcp}
	r.Streams = s.describe(slices.Collect(maps.Values(s.streams)))
	linkMoves(r.Streams)
	r.Unconfirmed = s.describe(slices.AppendSeq(slices.Collect(maps.Values(s.young)), maps.Values(s.old)))
	for _, stream := range r.Unconfirmed {
		r.otherUDP[stream.To.Port()] += stream.Packets
	}
	if s.forgotten > 0 {
		r.Warnings = append(r.Warnings, fmt.Sprintf(
			"the capture has more than the limit of %d streams, so %d of the shortest are left out: split it with editcap", maxStreams, s.forgotten))
	}
	if s.signals.full {
		r.Warnings = append(r.Warnings, fmt.Sprintf(
			"the capture's SDPs exceed the limit of %d or of %d MiB, so the later ones are not used: split it with editcap",
			maxDescriptions, maxDescriptionBytes>>20))
	}
	if s.signals.interleaved {
		r.Warnings = append(r.Warnings,
			"the capture has RTP interleaved in RTSP over TCP, which is not supported: capture a session over UDP (ffmpeg: -rtsp_transport udp)")
	}
	return r
}

func (s *Survey) describe(flows []*flow) []*Stream {
	slices.SortFunc(flows, func(a, b *flow) int { return cmp.Compare(a.firstPacket, b.firstPacket) })
	streams := make([]*Stream, len(flows))
	for i, f := range flows {
		streams[i] = f.snapshot()
		s.signals.identify(streams[i])
		streams[i].JitterMS = f.timing.jitterMS(streams[i].Format.ClockRate)
	}
	return streams
}
