package plan

import (
	"math"
	"net/netip"
	"slices"
)

// An Endpoint is an address at which a stream receives.
type Endpoint struct {
	Addr netip.AddrPort
	// RTCP says that no RTP is expected there.
	RTCP bool
	// FEC is the scheme of a port that has nothing else.
	FEC Scheme
	// SecondPath says that it repeats what comes to another.
	SecondPath bool
	// Senders and Blocked filter a multicast group's sources.
	Senders, Blocked []netip.Addr
	// Tracks holds indexes into [Stream.Tracks].
	Tracks []int
}

// Endpoints lists the distinct addresses of the tracks.
func (s *Stream) Endpoints() (endpoints []Endpoint) {
	if s.Camera != nil {
		return s.linkedEndpoints()
	}
	for index := range s.Tracks {
		for _, own := range s.Tracks[index].endpoints() {
			i := slices.IndexFunc(endpoints, func(e Endpoint) bool { return e.Addr == own.Addr })
			if i < 0 {
				i, endpoints = len(endpoints), append(endpoints, own)
			}
			if e := &endpoints[i]; !slices.Contains(e.Tracks, index) {
				e.RTCP, e.Tracks = e.RTCP && own.RTCP, append(e.Tracks, index)
			}
		}
	}
	// Sockets are read in this order. FEC goes first, so that however large a batch
	// is, no gap is given up while its repair lies unread.
	isFEC := func(e Endpoint) bool { return e.FEC != "" }
	return append(where(endpoints, isFEC), slices.DeleteFunc(endpoints, isFEC)...)
}

// endpoints lists a track's addresses, that of its RTP first.
func (t *Track) endpoints() (endpoints []Endpoint) {
	first := Endpoint{Addr: t.Addr, Senders: t.Senders, Blocked: t.Blocked}
	for _, e := range append([]Endpoint{first}, t.Companions...) {
		if endpoints = append(endpoints, e); e.FEC != "" {
			continue
		}
		beside := func(port uint16, rtcp bool, scheme Scheme) {
			other := e
			other.Addr, other.RTCP, other.FEC = netip.AddrPortFrom(e.Addr.Addr(), port), rtcp, scheme
			endpoints = append(endpoints, other)
		}
		switch port := e.Addr.Port(); {
		case t.RTCP.Port == t.Addr.Port():
		case !e.SecondPath:
			beside(t.RTCP.Port, true, "")
		case port < math.MaxUint16:
			beside(port+1, true, "")
		}
		if t.ST2022 {
			beside(e.Addr.Port()+ColumnPortOffset, false, ST2022)
			beside(e.Addr.Port()+RowPortOffset, false, ST2022)
		}
	}
	return endpoints
}

// SecondPath returns where the track's RTP comes again, if it does.
func (t *Track) SecondPath() (Endpoint, bool) {
	if i := slices.IndexFunc(t.Companions, func(e Endpoint) bool { return e.SecondPath }); i >= 0 {
		return t.Companions[i], true
	}
	return Endpoint{}, false
}

// FECPorts returns the track's endpoints that have only FEC.
func (t *Track) FECPorts() []Endpoint {
	return where(t.endpoints(), func(e Endpoint) bool { return e.FEC != "" })
}

func (e Endpoint) isCompanion() bool { return e.FEC != "" || e.SecondPath }

// use says what comes to the endpoint, for messages.
func (e Endpoint) use() string {
	use := "RTP"
	if e.RTCP {
		use = "RTCP"
	} else if e.FEC != "" {
		use = "FEC"
	}
	if e.SecondPath {
		return "the second path's " + use
	}
	return use
}
