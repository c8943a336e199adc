package rtsp

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"

	"github.com/bluenviron/gortsplib/v5/pkg/base"
	"github.com/bluenviron/gortsplib/v5/pkg/headers"

	"github.com/rxd/rxd/internal/input/udp"
	"github.com/rxd/rxd/internal/observe/problem"
	"github.com/rxd/rxd/internal/settings/camera"
)

// MaxTracks is how many tracks of one camera are set up.
const MaxTracks = 16

// Ports for UDP are drawn from Linux's ephemeral range. A server may name others,
// but no privileged one.
const (
	firstPort, lastPort = 32768, 60999
	portDraws           = 64
	lowestPort          = 1024
)

// A listener opens a socket.
type listener func(udp.Options) (*udp.Socket, error)

// setUp asks for the media sections. It marks those that fail as unusable, and
// fails itself only if all do, or if a strict transport is refused for one.
func (s *session) setUp(ctx context.Context, sections []int, transport camera.Transport, strict bool, listen listener) error {
	if len(sections) > MaxTracks {
		return fault(problem.CameraUnusable, "%d tracks are more than the limit of %d: choose some with --track or track", len(sections), MaxTracks)
	}
	var first error
	for _, section := range sections {
		refusal, err := s.setUpTrack(ctx, section, transport, listen)
		switch {
		case err != nil:
			return err
		case strict && isFault(refusal, problem.CameraTransport):
			return refusal
		case refusal != nil:
			first, s.description.Media[section].Err = cmp.Or(first, refusal), refusal
		}
	}
	if len(s.link.tracks) == 0 {
		return first
	}
	s.link.Description, s.link.peer = s.description, s.conn.peer
	return nil
}

// setUpTrack returns a refusal if the session can go on without the track.
func (s *session) setUpTrack(ctx context.Context, section int, transport camera.Transport, listen listener) (refusal, err error) {
	t := &track{section: section}
	defer func() {
		if refusal != nil || err != nil {
			t.close()
		}
	}()
	asked := headers.Transport{Delivery: new(headers.TransportDeliveryUnicast)}
	switch transport {
	case camera.TCP:
		asked.Protocol, asked.InterleavedIDs = headers.TransportProtocolTCP, s.freeChannels()
	case camera.Multicast:
		asked.Delivery = new(headers.TransportDeliveryMulticast)
	default:
		if asked.ClientPorts, err = t.listenAnywhere(s.conn.local.Addr(), listen); err != nil {
			return nil, fault(problem.CameraTransport, "%v", err)
		}
	}

	target := trackURL(s.aggregate, s.description.Media[section].Control)
	answer, err := s.exchange(ctx, base.Setup, target, base.Header{"Transport": asked.Marshal()}, answerTimeout)
	if err != nil {
		return nil, err
	} else if !answer.succeeded() {
		return s.refusal(base.Setup, answer), nil
	}
	s.join(answer)
	if reason := s.adopt(t, asked, parseTransport(answer.header("Transport"), asked), listen); reason != nil {
		return fault(problem.CameraTransport, "%v", reason), nil
	}
	s.link.add(t)
	return nil, nil
}

func (s *session) freeChannels() *[2]int {
	first := 0
	for s.conn.channels[first].open || s.conn.channels[first+1].open {
		first += 2
	}
	return &[2]int{first, first + 1}
}

// adopt makes a track what the server has granted, which need not be what was asked.
func (s *session) adopt(t *track, asked, granted headers.Transport, listen listener) error {
	if granted.Source2 != nil {
		t.source, _ = netip.ParseAddr(*granted.Source2)
	}
	switch {
	case granted.Protocol == headers.TransportProtocolTCP:
		t.close()
		return s.adoptChannels(t, *cmp.Or(granted.InterleavedIDs, asked.InterleavedIDs, s.freeChannels()))
	case asked.Protocol == headers.TransportProtocolTCP:
		return errors.New("it offers UDP in place of TCP")
	case *cmp.Or(granted.Delivery, asked.Delivery) == headers.TransportDeliveryMulticast:
		return s.adoptGroup(t, granted, listen)
	case asked.ClientPorts == nil:
		return errors.New("it offers unicast in place of multicast")
	}
	t.transport = camera.UDP
	if ports := granted.ServerPorts; ports != nil && max(ports[0], ports[1]) <= math.MaxUint16 {
		t.serverPorts = [2]uint16{uint16(ports[0]), uint16(ports[1])}
	}
	if ports := granted.ClientPorts; ports != nil && ports[0] != 0 && *ports != *asked.ClientPorts {
		return t.listen(udp.Options{}, s.conn.local.Addr(), *ports, listen)
	}
	return nil
}

func (s *session) adoptChannels(t *track, channels [2]int) error {
	for i, number := range channels {
		if number > math.MaxUint8 || s.conn.channels[number].open {
			return fmt.Errorf("channel %d is taken or out of range", number)
		}
		t.channels[i] = uint8(number)
	}
	t.transport = camera.TCP
	s.conn.channels[channels[0]].open, s.conn.channels[channels[1]].open = true, true
	return nil
}

func (s *session) adoptGroup(t *track, granted headers.Transport, listen listener) error {
	media := &s.description.Media[t.section]
	group := media.Addr
	if granted.Destination2 != nil {
		group, _ = netip.ParseAddr(*granted.Destination2)
	}
	if !group.IsMulticast() {
		return errors.New("it names no multicast group")
	}
	// Without a choice, the group is joined on the network that has the camera.
	options := udp.Options{Interface: s.source.Interface}
	if local := s.conn.local.Addr(); options.Interface == "" && !local.IsLoopback() {
		options.Interface = local.WithZone("").String()
	}
	t.transport = camera.Multicast
	ports := cmp.Or(granted.Ports, granted.ClientPorts, &[2]int{int(media.Port), int(media.Port) + 1})
	return t.listen(options, group.WithZone(""), *ports, listen)
}

// listenAnywhere opens an even port and the one after it (RFC 3550 §11).
func (t *track) listenAnywhere(local netip.Addr, listen listener) (ports *[2]int, err error) {
	for range portDraws {
		port := firstPort + rand.IntN(lastPort-firstPort)&^1
		ports = &[2]int{port, port + 1}
		if err = t.listen(udp.Options{}, local, *ports, listen); err == nil {
			break
		}
	}
	return ports, err
}

// listen replaces the track's sockets. Equal ports share one.
func (t *track) listen(options udp.Options, addr netip.Addr, ports [2]int, listen listener) error {
	t.close()
	for i, port := range slices.Compact(ports[:]) {
		if port < lowestPort || port > math.MaxUint16 {
			return fmt.Errorf("port %d is not from %d to %d", port, lowestPort, math.MaxUint16)
		}
		options.Addr, options.RTCP = netip.AddrPortFrom(addr, uint16(port)), i == rtcpPath
		socket, err := listen(options)
		if err != nil {
			return err
		}
		t.sockets = append(t.sockets, socket)
	}
	return nil
}

// parseTransport reads the first transport of an answer, a parameter at a time,
// so that a bad one spoils no other. Without a protocol, it is the one asked for.
func parseTransport(value string, asked headers.Transport) headers.Transport {
	value, _, _ = strings.Cut(strings.ToLower(value), ",")
	granted := headers.Transport{}
	for parameter := range strings.SplitSeq(value, ";") {
		if with := granted; with.Unmarshal(base.HeaderValue{"RTP/AVP;" + strings.ReplaceAll(parameter, " ", "")}) == nil {
			granted = with
		}
	}
	protocol, _, _ := strings.Cut(value, ";")
	switch {
	case strings.Contains(protocol, "tcp"), granted.InterleavedIDs != nil && granted.ServerPorts == nil:
		granted.Protocol = headers.TransportProtocolTCP
	case granted.ClientPorts == nil && granted.ServerPorts == nil && granted.Ports == nil:
		granted.Protocol = asked.Protocol
	}
	return granted
}
