package udp

import (
	"net"
	"os"

	"golang.org/x/sys/unix"
)

// growBuffer asks for a receive buffer and returns the size granted.
func growBuffer(conn *net.UDPConn, wanted int) (granted int, err error) {
	err = control(conn, func(fd uintptr) error {
		// With CAP_NET_ADMIN the first form passes net.core.rmem_max; the second is cut to it.
		if unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUFFORCE, wanted) != nil {
			if err := unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUF, wanted); err != nil {
				return err
			}
		}
		granted, err = unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVBUF)
		return err
	})
	// Linux doubles the size, to allow for its bookkeeping.
	return granted / 2, os.NewSyscallError("setsockopt", err)
}

// shareGroup lets other sockets bind to the same group and port, and keeps
// what they join on other interfaces away from this one.
func shareGroup(fd, family int, via *net.Interface) error {
	// Both options are refinements, which old kernels and sandboxes refuse.
	if family == unix.AF_INET {
		_ = unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_MULTICAST_ALL, 0)
	} else if via != nil {
		_ = unix.BindToDevice(fd, via.Name) // IPv6 delivery ignores the interface of a join
	}
	return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1)
}
