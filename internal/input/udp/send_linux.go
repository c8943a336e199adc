//go:build !portable

package udp

import (
	"fmt"
	"net"
	"net/netip"
	"slices"

	"golang.org/x/sys/unix"
)

// maxRoutes is how many peers of one socket are remembered.
const maxRoutes = 8

// A route is a peer and the local address that it wrote to.
type route struct {
	peer  netip.AddrPort
	local netip.Addr
}

// A routeTable has the routes of the latest peers, newest first.
type routeTable []route

func (t *routeTable) note(r route) {
	kept := slices.DeleteFunc(*t, func(old route) bool { return old.peer == r.peer })
	*t = slices.Insert(kept[:min(len(kept), maxRoutes-1)], 0, r)
}

// find prefers the peer's own route to that of another port on its host.
func (t routeTable) find(peer netip.AddrPort) (local netip.Addr) {
	for _, r := range t {
		if r.peer == peer {
			return r.local
		}
		if r.peer.Addr() == peer.Addr() && !local.IsValid() {
			local = r.local
		}
	}
	return local
}

// noteRoute is called for each datagram, and locks only when the route changes.
func (s *Socket) noteRoute(r route) {
	if r.local.IsValid() && r != s.lastRoute {
		s.lastRoute = r
		s.mu.Lock()
		defer s.mu.Unlock()
		s.routes.note(r)
	}
}

// Send sends a datagram, or fails if there is no room for it. It leaves from
// the local address that the peer last wrote to, on this socket or else on
// another of its group, since a NAT or a connected socket takes no other (RFC
// 4961 §3). The socket is not connected, so it never hears of an ICMP error.
func (s *Socket) Send(data []byte, to netip.AddrPort) error {
	to = unmap(to)
	via, err := findInterface(to.Addr().Zone())
	if err == nil {
		// A socket of both families takes an IPv4 address as it is.
		err = s.sendFrom(s.replyAddr(to), data, sockaddr(to, via))
	}
	if err != nil {
		return fmt.Errorf("cannot send from %s to %s: %w", s.local, to, err)
	}
	return nil
}

func (s *Socket) replyAddr(peer netip.AddrPort) netip.Addr {
	s.mu.Lock()
	local, siblings := s.routes.find(peer), s.siblings
	s.mu.Unlock()
	for _, sibling := range siblings {
		if local.IsValid() || !s.local.Addr().IsUnspecified() {
			break
		}
		sibling.mu.Lock()
		local = sibling.routes.find(peer)
		sibling.mu.Unlock()
	}
	return local
}

func (s *Socket) sendFrom(local netip.Addr, data []byte, to unix.Sockaddr) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.shards) == 0 {
		return net.ErrClosed
	}
	fd := s.shards[0].fd
	// The address may be a broadcast one, or gone by now. Then the kernel chooses.
	if local.IsValid() && unix.Sendmsg(fd, data, sourceOption(local), to, unix.MSG_DONTWAIT) == nil {
		return nil
	}
	return unix.Sendto(fd, data, unix.MSG_DONTWAIT, to)
}

func sourceOption(local netip.Addr) []byte {
	if local.Is4() {
		return unix.PktInfo4(&unix.Inet4Pktinfo{Spec_dst: local.As4()})
	}
	return unix.PktInfo6(&unix.Inet6Pktinfo{Addr: local.As16()})
}
