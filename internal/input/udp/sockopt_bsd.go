//go:build unix && !linux

package udp

import (
	"net"

	"golang.org/x/sys/unix"
)

// shareGroup lets other sockets bind to the same group and port, if the system allows.
func shareGroup(fd, _ int, _ *net.Interface) {
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEPORT, 1)
}
