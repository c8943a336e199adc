package source

import (
	"net/netip"
	"time"

	"github.com/rxd/rxd/internal/clock"
)

const (
	// Silence is how long a source must be quiet to lose its place.
	Silence = 500 * time.Millisecond
	// byeGrace is how long after a BYE packets may still trail it.
	byeGrace = 100 * time.Millisecond
	// probationTime is how long a lone packet waits for a second one, once
	// there has been a source.
	probationTime = 10 * time.Second
	// probationReach is how far apart the numbers of a source's first two
	// packets may be. RFC 3550 A.1 wants them consecutive, which reordering
	// would defeat.
	probationReach = 1000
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

	following bool
	ssrc      uint32
	from      netip.AddrPort
	heard     time.Time // the active source's last packet
	heardFrom time.Time // and its last from that address
	bye       time.Time

	backlog Backlog
	// probation holds the last number of each source with media in the backlog.
	probation map[uint32]uint16
	// heir indexes the backlog's first packet to end a probation, or is -1.
	heir int
	// rival is the last source heard at the same time as the active one.
	rival uint32
}

// NewSelector returns a selector that follows no source yet.
func NewSelector(listener Listener) *Selector {
	return &Selector{listener: listener, probation: map[uint32]uint16{}, heir: -1}
}

// Active returns the source being followed, if any.
func (s *Selector) Active() (ssrc uint32, ok bool) { return s.ssrc, s.following }

// From returns the active source's address.
func (s *Selector) From() netip.AddrPort { return s.from }

// Heard returns when the active source last sent a packet.
func (s *Selector) Heard() time.Time { return s.heard }

// Left reports whether the active source has said BYE and stopped.
func (s *Selector) Left() bool { return !s.bye.IsZero() }

// Bye notes that the active source has said BYE.
func (s *Selector) Bye(now time.Time) { s.bye = now }

// Push takes the next packet of any source.
func (s *Selector) Push(packet *Packet) {
	if !s.following || packet.SSRC != s.ssrc {
		s.hold(packet)
		return
	}
	if held := s.backlog.packets; len(held) > 0 {
		s.rival = held[len(held)-1].SSRC
		s.empty(false)
	}
	s.accept(packet)
}

func (s *Selector) accept(packet *Packet) {
	// The address is where reports go, so one forged packet must not move it.
	if packet.From == s.from || packet.Arrival.Sub(s.heardFrom) >= Silence {
		s.from, s.heardFrom = packet.From, packet.Arrival
	}
	if s.Left() && packet.Arrival.Sub(s.bye) > byeGrace {
		s.bye = time.Time{}
	}
	s.heard = packet.Arrival
	s.listener.Accept(packet)
}

func (s *Selector) hold(packet *Packet) {
	if s.heir < 0 && !packet.Placeholder && len(packet.Payload) > 0 {
		last, known := s.probation[packet.SSRC]
		if known && last != packet.Sequence && packet.Sequence-last+probationReach <= 2*probationReach {
			s.heir = len(s.backlog.packets)
		}
		s.probation[packet.SSRC] = packet.Sequence
	}
	s.backlog.Add(packet)
	if s.backlog.Full() {
		s.Flush(packet.Arrival)
	}
	s.Advance(packet.Arrival)
}

// Deadline returns when Advance next has work, or zero for never.
func (s *Selector) Deadline() time.Time {
	switch {
	case len(s.backlog.packets) == 0:
		return time.Time{}
	case s.heir < 0 && !s.following:
		return s.backlog.packets[0].Arrival.Add(Silence)
	case s.heir < 0:
		return s.backlog.packets[0].Arrival.Add(probationTime)
	case !s.following:
		return s.backlog.packets[s.heir].Arrival
	case s.Left():
		return s.bye.Add(byeGrace)
	default:
		return s.heard.Add(Silence)
	}
}

// alone reports whether the backlog has one source, and there has been no other.
func (s *Selector) alone() bool { return !s.following && len(s.probation) == 1 }

// Advance follows a waiting source once the active one has gone.
func (s *Selector) Advance(now time.Time) {
	if clock.Due(s.Deadline(), now) {
		s.Flush(now)
	}
}

// Flush settles the backlog without waiting.
func (s *Selector) Flush(now time.Time) {
	// A second sender that stops along with the active one is no successor.
	if s.heir >= 0 && s.following && s.backlog.packets[s.heir].SSRC == s.rival &&
		s.backlog.packets[len(s.backlog.packets)-1].Arrival.Sub(s.heard) < Silence/2 {
		s.heir = -1
	}
	for i := 0; s.heir < 0 && s.alone() && i < len(s.backlog.packets); i++ {
		if _, ok := s.probation[s.backlog.packets[i].SSRC]; ok {
			s.heir = i
		}
	}
	if s.heir >= 0 {
		heir := &s.backlog.packets[s.heir]
		s.following, s.ssrc, s.bye = true, heir.SSRC, time.Time{}
		s.from, s.heardFrom = heir.From, heir.Arrival
		s.listener.Follow(s.ssrc, s.from, now)
	}
	s.empty(s.heir >= 0)
}

// empty clears the backlog, replaying the active source's packets or none.
func (s *Selector) empty(replay bool) {
	for i := range s.backlog.packets {
		if packet := &s.backlog.packets[i]; replay && packet.SSRC == s.ssrc {
			s.accept(packet)
		} else {
			s.listener.Refuse(packet)
		}
	}
	s.backlog.Clear()
	if len(s.probation) > 64 { // clearing a map costs its largest size ever
		s.probation = map[uint32]uint16{}
	}
	clear(s.probation)
	s.heir = -1
}
