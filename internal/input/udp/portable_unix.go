//go:build unix && (!linux || portable)

package udp

import (
	"errors"

	"golang.org/x/sys/unix"
)

// readable reports whether a read would return at once.
func readable(fd uintptr) bool {
	request := [1]unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}
	for {
		if ready, err := unix.Poll(request[:], 0); !errors.Is(err, unix.EINTR) {
			return ready > 0
		}
	}
}
