//go:build unix

package udp

import (
	"net"
	"net/netip"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

const (
	errAddrInUse    = unix.EADDRINUSE
	errAddrNotLocal = unix.EADDRNOTAVAIL
	errTooManyFiles = unix.EMFILE
	errNoBuffers    = unix.ENOBUFS
)

// bindGroup binds to the group's own address, which keeps other groups and
// unicast on that port out. Package net would bind to the wildcard instead.
func bindGroup(group netip.AddrPort, via *net.Interface) (*net.UDPConn, error) {
	return bindSocket(group, via, func(fd, family int) { shareGroup(fd, family, via) })
}

// bindSocket makes a socket, has its options set, and binds it.
func bindSocket(addr netip.AddrPort, via *net.Interface, configure func(fd, family int)) (*net.UDPConn, error) {
	family := unix.AF_INET6
	if addr.Addr().Is4() {
		family = unix.AF_INET
	}
	fd, err := newSocket(family)
	if err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	file := os.NewFile(uintptr(fd), addr.String())
	defer file.Close()
	configure(fd, family)
	if err := unix.Bind(fd, sockaddr(addr, via)); err != nil {
		return nil, os.NewSyscallError("bind", err)
	}
	conn, err := net.FilePacketConn(file)
	if err != nil {
		return nil, err
	}
	return conn.(*net.UDPConn), nil
}

// newSocket returns a socket that no child process inherits.
func newSocket(family int) (int, error) {
	syscall.ForkLock.RLock()
	defer syscall.ForkLock.RUnlock()
	fd, err := unix.Socket(family, unix.SOCK_DGRAM, 0)
	if err == nil {
		unix.CloseOnExec(fd)
	}
	return fd, err
}

func sockaddr(addr netip.AddrPort, via *net.Interface) unix.Sockaddr {
	if addr.Addr().Is4() {
		return &unix.SockaddrInet4{Addr: addr.Addr().As4(), Port: int(addr.Port())}
	}
	name := &unix.SockaddrInet6{Addr: addr.Addr().As16(), Port: int(addr.Port())}
	if via != nil {
		name.ZoneId = uint32(via.Index)
	}
	return name
}
