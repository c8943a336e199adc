package pipeline

import (
	"net/netip"
	"slices"
)

// An Endpoint is an address at which a stream receives.
type Endpoint struct {
	Addr netip.AddrPort
	// RTCP says that no RTP is expected there.
	RTCP bool
	// Senders and Blocked filter a multicast group's sources.
	Senders, Blocked []netip.Addr
}

type endpoint struct {
	Endpoint
	tracks []*track
}

// Endpoints lists the distinct addresses of the tracks.
func (s *Stream) Endpoints() []Endpoint {
	endpoints := make([]Endpoint, len(s.endpoints))
	for i := range s.endpoints {
		endpoints[i] = s.endpoints[i].Endpoint
	}
	return endpoints
}

func (s *Stream) attach(t *track) {
	t.rtpEndpoint = s.join(t, t.plan.Addr, false)
	t.rtcpEndpoint = t.rtpEndpoint
	if port := t.plan.RTCP.Port; port != t.plan.Addr.Port() {
		t.rtcpEndpoint = s.join(t, netip.AddrPortFrom(t.plan.Addr.Addr(), port), true)
	}
}

// join adds the track to the endpoint at addr, and returns its index.
func (s *Stream) join(t *track, addr netip.AddrPort, rtcp bool) int {
	i := slices.IndexFunc(s.endpoints, func(e endpoint) bool { return e.Addr == addr })
	if i < 0 {
		i = len(s.endpoints)
		s.endpoints = append(s.endpoints, endpoint{Endpoint: Endpoint{addr, rtcp, t.plan.Senders, t.plan.Blocked}})
	}
	e := &s.endpoints[i]
	e.RTCP = e.RTCP && rtcp
	e.tracks = append(e.tracks, t)
	return i
}

// route picks among the tracks that share a port: by payload type, then by
// source, and then one that has no source yet.
func (e *endpoint) route(payloadType uint8, ssrc uint32) *track {
	if len(e.tracks) == 1 {
		return e.tracks[0]
	}
	best, bestScore := e.tracks[0], 0
	for _, t := range e.tracks {
		score := 0
		if t.types[payloadType] != nil {
			score += 4
		}
		if active, ok := t.selector.Active(); !ok {
			score++
		} else if active == ssrc {
			score += 2
		}
		if score > bestScore {
			best, bestScore = t, score
		}
	}
	return best
}
