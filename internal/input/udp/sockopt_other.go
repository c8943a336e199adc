//go:build !linux

package udp

import (
	"net"
	"net/netip"
)

func bindUnicast(addr netip.AddrPort) (*net.UDPConn, error) {
	if addr.Addr() == netip.IPv6Unspecified() {
		return net.ListenUDP("udp", &net.UDPAddr{Port: int(addr.Port())})
	}
	return net.ListenUDP(network(addr.Addr()), net.UDPAddrFromAddrPort(addr))
}

func network(addr netip.Addr) string {
	if addr.Is4() {
		return "udp4"
	}
	return "udp6"
}

// growBuffer asks for a receive buffer and returns the size granted. macOS and
// the BSDs refuse a size above their limit instead of cutting it down.
func growBuffer(conn *net.UDPConn, wanted int) int {
	for size := wanted; ; size -= size / 4 {
		if err := conn.SetReadBuffer(size); err == nil || size <= minBuffer {
			return size
		}
	}
}
