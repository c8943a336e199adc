//go:build !linux

package udp

import "net"

// growBuffer asks for a receive buffer and returns the size granted. macOS and
// the BSDs refuse a size above their limit instead of cutting it down.
func growBuffer(conn *net.UDPConn, wanted int) int {
	for size := wanted; ; size -= size / 4 {
		if err := conn.SetReadBuffer(size); err == nil || size <= minBuffer {
			return size
		}
	}
}
