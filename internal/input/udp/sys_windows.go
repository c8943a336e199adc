package udp

import (
	"net"
	"net/netip"
	"unsafe"

	"golang.org/x/sys/windows"
)

const (
	errAddrInUse    = windows.WSAEADDRINUSE
	errAddrNotLocal = windows.WSAEADDRNOTAVAIL
	errTooManyFiles = windows.WSAEMFILE
	errNoBuffers    = windows.WSAENOBUFS
)

// bindGroup shares the group's port on the wildcard address, as Windows cannot
// bind to a group. It gives a socket only the groups that it joined.
func bindGroup(group netip.AddrPort, _ *net.Interface) (*net.UDPConn, error) {
	return net.ListenUDP(network(group.Addr()), net.UDPAddrFromAddrPort(group))
}

var wsaPoll = windows.NewLazySystemDLL("ws2_32.dll").NewProc("WSAPoll")

// readable reports whether a read would return at once.
func readable(fd uintptr) bool {
	const pollRdNorm = 0x100
	request := struct {
		fd              uintptr
		events, revents int16
	}{fd: fd, events: pollRdNorm}
	ready, _, _ := wsaPoll.Call(uintptr(unsafe.Pointer(&request)), 1, 0)
	return int32(ready) > 0
}
