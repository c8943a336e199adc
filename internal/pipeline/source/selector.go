package source

import (
	"net/netip"
	"slices"
	"time"

	"github.com/rxd/rxd/internal/clock"
)

const (
	// Timeout is how long a source must be quiet to lose its place.
	Timeout = 500 * time.Millisecond
	// byeGrace is how long after a BYE packets may still trail it.
	byeGrace = 100 * time.Millisecond
	// overlap is how long a source's last packets may trail its successor's first.
	overlap = 200 * time.Millisecond
	// probationTime is how long a lone packet waits for a second one, once
	// there has been a source.
	probationTime = 10 * time.Second
	// probationWindow is how far apart the numbers of a source's first two
	// packets may be. RFC 3550 A.1 wants them consecutive, which reordering
	// would defeat.
	probationWindow = 1000
	// keptProbations is the largest map that is cleared and not replaced.
	// Clearing one costs its largest size ever.
	keptProbations = 64
)

// A Listener is told what a [Selector] decides.
type Listener interface {
	// Follow announces a new active source, before any of its packets.
	Follow(ssrc uint32, from netip.AddrPort, now time.Time)
	// Accept receives the active source's packets, in arrival order.
	Accept(*Packet)
	// Refuse receives all other packets.
	Refuse(*Packet)
}

// A Selector stays with one source while it sends, and then follows another,
// replaying what that one sent since the first one's last packet.
type Selector struct {
	listener Listener

	following    bool
	ssrc         uint32
	from         netip.AddrPort
	lastPacket   time.Time // the active source's last packet
	lastFromAddr time.Time // and its last from that address
	bye          time.Time

	backlog Backlog
	// probation holds the last number of each source with media in the backlog.
	probation map[uint32]uint16
	// successor indexes the backlog's first packet to end a probation, or is -1.
	successor int
	// concurrent is the last source that sent at the same time as the active one.
	concurrent      uint32
	concurrentSince time.Time
}

// NewSelector returns a selector that follows no source yet.
func NewSelector(listener Listener) *Selector {
	return &Selector{listener: listener, probation: map[uint32]uint16{}, successor: -1}
}

// Active returns the source being followed, if any.
func (s *Selector) Active() (ssrc uint32, ok bool) { return s.ssrc, s.following }

// From returns the active source's address.
func (s *Selector) From() netip.AddrPort { return s.from }

// IsActiveHost reports whether there is an active source, on the host of from.
func (s *Selector) IsActiveHost(from netip.AddrPort) bool {
	return s.following && from.Addr() == s.from.Addr()
}

// LastPacket returns when the active source last sent a packet.
func (s *Selector) LastPacket() time.Time { return s.lastPacket }

// SaidBye reports whether the active source has said BYE and stopped.
func (s *Selector) SaidBye() bool { return !s.bye.IsZero() }

// Bye notes that the active source has said BYE.
func (s *Selector) Bye(now time.Time) { s.bye = now }

// Push takes the next packet of any source.
func (s *Selector) Push(packet *Packet) {
	if len(s.backlog.packets) > 0 {
		s.Advance(packet.Arrival)
	}
	if !s.following || packet.SSRC != s.ssrc {
		if s.hold(packet); s.backlog.Full() {
			s.Flush(packet.Arrival)
		}
		s.Advance(packet.Arrival)
		return
	}
	if held := s.backlog.packets; len(held) > 0 {
		if last := held[len(held)-1].SSRC; last != s.concurrent {
			s.concurrent, s.concurrentSince = last, held[0].Arrival
		}
		if packet.Arrival.Sub(s.concurrentSince) >= overlap {
			s.drain(false)
		}
	}
	s.accept(packet)
}

func (s *Selector) accept(packet *Packet) {
	// The address is where reports go, so one forged packet must not move it.
	if packet.From == s.from || packet.Arrival.Sub(s.lastFromAddr) >= Timeout {
		s.from, s.lastFromAddr = packet.From, packet.Arrival
	}
	if s.SaidBye() && packet.Arrival.Sub(s.bye) > byeGrace {
		s.bye = time.Time{}
	}
	s.lastPacket = packet.Arrival
	s.listener.Accept(packet)
}

func (s *Selector) hold(packet *Packet) {
	if s.successor < 0 && packet.isMedia() {
		last, known := s.probation[packet.SSRC]
		if known && last != packet.Sequence && packet.Sequence-last+probationWindow <= 2*probationWindow {
			s.successor = len(s.backlog.packets)
		}
		s.probation[packet.SSRC] = packet.Sequence
	}
	s.backlog.Add(packet)
}

// Deadline returns when Advance next has work, or zero for never.
func (s *Selector) Deadline() time.Time {
	switch {
	case len(s.backlog.packets) == 0:
		return time.Time{}
	case s.successor < 0 && !s.following:
		return s.backlog.packets[0].Arrival.Add(Timeout)
	case s.successor < 0:
		return s.backlog.packets[0].Arrival.Add(probationTime)
	case !s.following:
		return s.backlog.packets[s.successor].Arrival
	case s.SaidBye():
		return s.bye.Add(byeGrace)
	default:
		return s.lastPacket.Add(Timeout)
	}
}

// alone reports whether the backlog has one source, and there has been no other.
func (s *Selector) alone() bool { return !s.following && len(s.probation) == 1 }

// Advance follows a waiting source once the active one has gone.
func (s *Selector) Advance(now time.Time) {
	switch {
	case !clock.Due(s.Deadline(), now):
	case s.successor < 0 && !s.alone():
		s.expire(now.Add(-Timeout / 2))
	default:
		s.Flush(now)
	}
}

// expire refuses the packets from before a time. The rest may be the first of
// a source whose second is still to come.
func (s *Selector) expire(before time.Time) {
	held := s.backlog.packets
	s.backlog = Backlog{}
	s.drain(false)
	for i := range held {
		if held[i].Arrival.Before(before) {
			s.listener.Refuse(&held[i])
		} else {
			s.hold(&held[i])
		}
	}
}

// Flush settles the backlog without waiting.
func (s *Selector) Flush(now time.Time) {
	switch {
	case s.successor >= 0 && s.stoppedTogether():
		s.successor = -1
	case s.successor < 0 && s.alone():
		s.successor = slices.IndexFunc(s.backlog.packets, func(p Packet) bool { return p.isMedia() })
	}
	if s.successor >= 0 {
		successor := &s.backlog.packets[s.successor]
		s.following, s.ssrc, s.bye = true, successor.SSRC, time.Time{}
		s.from, s.lastFromAddr = successor.From, successor.Arrival
		s.listener.Follow(s.ssrc, s.from, now)
	}
	s.drain(s.successor >= 0)
}

// stoppedTogether reports whether the successor sent beside the active source and
// hardly outlasted it, which a successor would.
func (s *Selector) stoppedTogether() bool {
	held := s.backlog.packets
	beside := held[s.successor].SSRC == s.concurrent || held[s.successor].Arrival.Before(s.lastPacket)
	return s.following && beside && held[len(held)-1].Arrival.Sub(s.lastPacket) < Timeout/2
}

// drain clears the backlog, replaying the active source's packets or none.
func (s *Selector) drain(replay bool) {
	for i := range s.backlog.packets {
		if packet := &s.backlog.packets[i]; replay && packet.SSRC == s.ssrc {
			s.accept(packet)
		} else {
			s.listener.Refuse(packet)
		}
	}
	s.backlog.Clear()
	if len(s.probation) > keptProbations {
		s.probation = map[uint32]uint16{}
	}
	clear(s.probation)
	s.successor = -1
}
