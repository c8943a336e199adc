package probe

import (
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/rxd/rxd/internal/input/capture"
	"github.com/rxd/rxd/internal/settings/sdp"
)

const (
	// The limits on the SDPs that are kept of one capture.
	maxDescriptions     = 16384
	maxDescriptionBytes = 64 << 20
	// formatBytes is about what a parsed format or section takes up.
	formatBytes = 256
	// recentDescriptions is how far back a repeat or a SETUP is looked up.
	recentDescriptions = 64
)

// clientPortPattern finds where RTSP has a stream sent: client_port, or port
// for multicast (RFC 2326 §12.39).
var clientPortPattern = regexp.MustCompile(`(?:client_|;\s*)port\s*=\s*(\d+)`)

// signals gathers what SIP and RTSP say.
type signals struct {
	conversations map[direction]*conversation
	descriptions  []*description // in order of appearance
	// byPort and byHosts index them by the ports that they name, and by the
	// ends of their messages.
	byPort  map[uint16][]*description
	byHosts map[[2]netip.Addr][]*description
	byCall  map[string][]*description

	held        int // bytes
	full        bool
	interleaved bool
}

// A description is an SDP and the message that it came in.
type description struct {
	*sdp.Session
	direction
	text   string
	packet int64
	rtsp   bool
	callID string
	// setups lists the destination ports that RTSP went on to agree.
	setups []uint16
}

func (s *signals) addDatagram(packet *capture.Packet) {
	if packet.Truncated || !isMessage(packet.Data) {
		return
	}
	if header, body, ok := cutHeader(packet.Data); ok {
		m := parseHeader(header)
		m.body = body // a datagram needs no length (RFC 3261 §18.3)
		s.addMessage(m, packet)
	}
}

func (s *signals) addMessage(m message, packet *capture.Packet) {
	if text := m.sdp(); text != nil && !s.full {
		s.addDescription(&description{direction: direction{packet.From, packet.To}, text: string(text), packet: packet.Number, rtsp: m.rtsp, callID: m.callID})
	}
	s.interleaved = s.interleaved || strings.Contains(m.transport, "interleaved")
	if match := clientPortPattern.FindStringSubmatch(m.transport); match != nil {
		if port, err := strconv.ParseUint(match[1], 10, 16); err == nil {
			s.addSetup(uint16(port), packet)
		}
	}
}

// latest returns the last recent description that went in one of the
// directions, or nil.
func (s *signals) latest(directions ...direction) *description {
	for _, d := range slices.Backward(s.descriptions[max(0, len(s.descriptions)-recentDescriptions):]) {
		if slices.Contains(directions, d.direction) {
			return d
		}
	}
	return nil
}

func (s *signals) addDescription(d *description) {
	if last := s.latest(d.direction); last != nil && last.text == d.text && last.callID == d.callID {
		return // a retransmission, or a copy
	}
	var err error
	if d.Session, err = sdp.Parse(fmt.Sprintf("the SDP in packet %d", d.packet), []byte(d.text)); err != nil {
		return // its streams are still told by their types and payloads
	}
	s.held += 2*len(d.text) + len(d.callID)
	for _, media := range d.Media {
		s.held += formatBytes * (1 + len(media.Formats))
	}
	if s.full = len(s.descriptions) == maxDescriptions || s.held > maxDescriptionBytes; s.full {
		return
	}

	if s.descriptions == nil {
		s.byPort, s.byHosts = map[uint16][]*description{}, map[[2]netip.Addr][]*description{}
		s.byCall = map[string][]*description{}
	}
	s.descriptions = append(s.descriptions, d)
	if d.callID != "" && len(s.byCall[d.callID]) < maxCallDescriptions {
		s.byCall[d.callID] = append(s.byCall[d.callID], d)
	}
	if d.rtsp {
		hosts := [2]netip.Addr{d.from.Addr(), d.to.Addr()}
		s.byHosts[hosts] = append(s.byHosts[hosts], d)
	}
	for _, media := range d.Media {
		s.byPort[media.Port] = append(s.byPort[media.Port], d)
	}
}

// addSetup gives a port to the last description of the same connection.
func (s *signals) addSetup(port uint16, packet *capture.Packet) {
	d := s.latest(direction{packet.From, packet.To}, direction{packet.To, packet.From})
	if d != nil && !slices.Contains(d.setups, port) && len(d.setups) < sdp.MaxSections {
		d.setups = append(d.setups, port)
		s.byPort[port] = append(s.byPort[port], d)
	}
}
