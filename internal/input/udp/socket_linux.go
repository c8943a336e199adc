//go:build !portable

package udp

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

// An endpoint is a socket outside the runtime's poller, which would wake a
// thread for every datagram even while nobody reads.
type endpoint struct {
	// mu keeps Close from freeing the descriptor under Send and Dropped. Reads
	// need no lock, as a socket leaves its group before it is closed.
	mu      sync.Mutex
	fd      int // -1 after Close
	dropped int64

	clock arrivalClock // guarded by the group
}

// adopt takes the socket away from conn.
func (e *endpoint) adopt(conn *net.UDPConn) error {
	err := control(conn, func(fd uintptr) (err error) {
		if err := unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_TIMESTAMPNS, 1); err != nil {
			return os.NewSyscallError("setsockopt", err)
		}
		e.fd, err = unix.FcntlInt(fd, unix.F_DUPFD_CLOEXEC, 0)
		return os.NewSyscallError("fcntl", err)
	})
	if err != nil {
		return err
	}
	return conn.Close()
}

// Send sends a datagram, or fails if there is no room for it. The socket is not
// connected, so an ICMP error in reply is never reported to it.
func (s *Socket) Send(data []byte, to netip.AddrPort) error {
	to = unmap(to)
	via, err := findInterface(to.Addr().Zone())
	if err == nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		// A socket of both families takes an IPv4 address as it is.
		err = unix.Sendto(s.fd, data, unix.MSG_DONTWAIT, sockaddr(to, via))
	}
	if err != nil {
		return fmt.Errorf("cannot send from %s to %s: %w", s.local, to, err)
	}
	return nil
}

// Dropped returns how many datagrams the kernel has dropped at this socket. It
// keeps its value after Close.
func (s *Socket) Dropped() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.countDrops()
	return s.dropped
}

// countDrops asks with SO_MEMINFO, because SO_RXQ_OVFL tells of a drop only
// along with a later datagram.
func (e *endpoint) countDrops() {
	var info [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(info))
	_, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(e.fd), unix.SOL_SOCKET, unix.SO_MEMINFO,
		uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
	if errno == 0 {
		e.dropped += int64(info[unix.SK_MEMINFO_DROPS] - uint32(e.dropped)) // the kernel's count wraps
	}
}

// Close closes the socket.
func (s *Socket) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.fd < 0 {
		return net.ErrClosed
	}
	s.countDrops()
	err := unix.Close(s.fd)
	s.fd = -1
	return os.NewSyscallError("close", err)
}
