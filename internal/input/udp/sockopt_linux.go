package udp

import (
	"errors"
	"net"
	"net/netip"

	"golang.org/x/sys/unix"
)

// setOption turns on, or sets, an option that reception can do without. Old
// kernels and sandboxes refuse some. Tests replace it to do the same.
var setOption = unix.SetsockoptInt

// bindUnicast does without package net, which gives up if an option is refused.
func bindUnicast(addr netip.AddrPort) (*net.UDPConn, error) {
	via, err := findInterface(addr.Addr().Zone())
	if err != nil {
		return nil, err
	}
	conn, err := bindSocket(addr, via, func(fd, family int) {
		_ = setOption(fd, unix.SOL_SOCKET, unix.SO_BROADCAST, 1) // reports may be told to go there
		if family == unix.AF_INET6 {
			_ = setOption(fd, unix.IPPROTO_IPV6, unix.IPV6_V6ONLY, 0)
		}
	})
	if errors.Is(err, unix.EAFNOSUPPORT) && addr.Addr() == netip.IPv6Unspecified() {
		return bindUnicast(netip.AddrPortFrom(netip.IPv4Unspecified(), addr.Port()))
	}
	return conn, err
}

// growBuffer asks for a receive buffer and returns the size granted.
func growBuffer(conn *net.UDPConn, wanted int) (granted int) {
	_ = control(conn, func(fd uintptr) error { // it fails only if conn is closed
		granted = setBuffer(int(fd), wanted)
		return nil
	})
	return granted
}

func setBuffer(fd, wanted int) (granted int) {
	// With CAP_NET_ADMIN the first form passes net.core.rmem_max; the second is cut to it.
	if setOption(fd, unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, wanted) != nil {
		_ = setOption(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, wanted) // the result is read back
	}
	size, err := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF)
	if err != nil || size < 2 {
		return minBuffer
	}
	return size / 2 // Linux doubles the size, to allow for its bookkeeping
}

// shareGroup lets other sockets bind to the same group and port, and keeps
// what they join on other interfaces away from this one, if the kernel allows.
func shareGroup(fd, family int, via *net.Interface) {
	if family == unix.AF_INET {
		_ = setOption(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_ALL, 0)
	} else if via != nil {
		_ = unix.BindToDevice(fd, via.Name) // IPv6 delivery ignores the interface of a join
	}
	_ = setOption(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1)
}
