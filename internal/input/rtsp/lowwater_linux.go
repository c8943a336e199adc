package rtsp

import (
	"net"

	"golang.org/x/sys/unix"
)

// setLowWater has the kernel wake no thread until so many bytes wait, and
// reports whether it will. A read still returns fewer.
func setLowWater(conn *net.TCPConn, size int) bool {
	raw, err := conn.SyscallConn()
	if err != nil {
		return false
	}
	closed := raw.Control(func(fd uintptr) { err = unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_RCVLOWAT, size) })
	return closed == nil && err == nil
}
