package probe

import (
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/rxd/rxd/internal/input/capture"
	"github.com/rxd/rxd/internal/input/capture/message"
	"github.com/rxd/rxd/internal/input/capture/tcp"
	"github.com/rxd/rxd/internal/settings/sdp"
)

// transportPattern finds what a Transport header says of where a stream goes
// (RFC 2326 §12.39). A bare port is a multicast group's.
var (
	transportPattern = regexp.MustCompile(`;\s*(interleaved|client_port|server_port|port)\s*=\s*(\d+)`)
	controlPattern   = regexp.MustCompile(`(?im)^a=control:[ \t]*(\S+)`)
)

// A setup is where RTSP has agreed to send one track of a description.
type setup struct {
	// connection runs from the client to the server.
	connection tcp.Direction
	cseq       string
	// section is the track's number, or -1 if its URL does not tell.
	section int
	// A stream goes to the port if that is not 0, or else to the channel.
	port    uint16
	channel capture.Channel
}

// addSetup takes a SETUP or its answer, which may name other channels or ports.
func (s *signals) addSetup(m message.Message, direction tcp.Direction) {
	agreed := setup{connection: direction, cseq: m.CSeq, section: -1}
	if m.Method == "" {
		agreed.connection = direction.Reverse()
	}
	d := s.latest(func(d *description) bool {
		return d.rtsp && (d.Direction == direction || d.Direction == direction.Reverse())
	})
	if d == nil { // some clients connect again after DESCRIBE
		d = s.latest(func(d *description) bool {
			return d.rtsp && d.From == agreed.connection.To && d.To.Addr() == agreed.connection.From.Addr()
		})
	}
	if d == nil || !agreed.readTransport(m.Transport, d.From == agreed.connection.From) && m.Method == "" {
		return
	}
	asked := slices.IndexFunc(d.setups, func(other setup) bool { return other.connection == agreed.connection && other.cseq == m.CSeq })
	if m.Method != "" {
		agreed.section = d.sectionAt(m.URL)
	} else if asked >= 0 {
		agreed.section = d.setups[asked].section
		d.setups = slices.Delete(d.setups, asked, asked+1)
	}
	// A client that reconnects gets the same description, and sets it up again.
	d.setups = append(d.setups[max(0, len(d.setups)+1-2*sdp.MaxSections):], agreed)
	if agreed.port != 0 && !slices.Contains(s.byPort[agreed.port], d) {
		s.byPort[agreed.port] = append(s.byPort[agreed.port], d)
	}
}

// readTransport reports whether a header names a destination. The client is the
// sender if it has announced the description.
func (s *setup) readTransport(header string, announced bool) bool {
	for _, match := range transportPattern.FindAllStringSubmatch(header, -1) {
		number, err := strconv.ParseUint(match[2], 10, 16)
		switch name := match[1]; {
		case err != nil:
		case name == "interleaved":
			s.channel = capture.Channel{Interleaved: true, Number: uint8(number)}
			return true
		case name == "port" || announced == (name == "server_port"):
			s.port = uint16(number)
			return true
		}
	}
	return false
}

// sectionAt returns the number of the section whose a=control a URL ends with,
// or -1. An absolute one may have an address from behind a NAT.
func (d *description) sectionAt(url string) int {
	found, longest := -1, 0
	for number, text := range strings.Split(d.text, "\nm=")[1:] {
		match := controlPattern.FindStringSubmatch(text)
		if match == nil {
			continue
		}
		control := match[1]
		if _, rest, absolute := strings.Cut(control, "://"); absolute {
			_, control, _ = strings.Cut(rest, "/")
		}
		if len(control) > longest && strings.HasSuffix(url, control) {
			found, longest = number, len(control)
		}
	}
	return found
}

func (c section) hasSetup(matches func(setup) bool) bool {
	return slices.ContainsFunc(c.of.setups, func(s setup) bool { return (s.section < 0 || s.section == c.number) && matches(s) })
}

// isSetUpFor reports whether RTSP has a section sent to an address.
func (c section) isSetUpFor(addr netip.AddrPort) bool {
	return c.hasSetup(func(s setup) bool {
		return s.port == addr.Port() && (c.of.To.Addr() == addr.Addr() || addr.Addr().IsMulticast())
	})
}

// interleaves says how surely a section is that of an interleaved stream.
func (c section) interleaves(stream *Stream) int {
	way := tcp.Direction{From: stream.From, To: stream.To}
	switch {
	case c.hasSetup(func(s setup) bool {
		return s.channel == stream.Channel && (s.connection == way || s.connection == way.Reverse())
	}):
		return 3
	case c.of.Direction == way:
		return 2
	}
	return 1
}
