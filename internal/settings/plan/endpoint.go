package plan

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
	// Tracks holds indexes into [Stream.Tracks].
	Tracks []int
}

// Endpoints lists the distinct addresses of the tracks.
func (s *Stream) Endpoints() (endpoints []Endpoint) {
	for index, track := range s.Tracks {
		for _, port := range slices.Compact([]uint16{track.Addr.Port(), track.RTCP.Port}) {
			addr := netip.AddrPortFrom(track.Addr.Addr(), port)
			i := slices.IndexFunc(endpoints, func(e Endpoint) bool { return e.Addr == addr })
			if i < 0 {
				i = len(endpoints)
				endpoints = append(endpoints, Endpoint{Addr: addr, RTCP: true, Senders: track.Senders, Blocked: track.Blocked})
			}
			e := &endpoints[i]
			e.RTCP, e.Tracks = e.RTCP && addr != track.Addr, append(e.Tracks, index)
		}
	}
	return endpoints
}
