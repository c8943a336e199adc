// Package udp receives datagrams for many streams at little cost.
//
// [Loops.Listen] opens a socket, and [Loops.Add] hands the sockets of one stream
// to its [Handler].
//
// Wake-ups cost more than anything else, so on Linux a few loops each read many
// sockets on a tick. Where the kernel grants too small a buffer for that, a port
// is sharded: several kernel sockets share it (shards_linux.go), a BPF program
// spreads the packets over them (steering_linux.go), and the reader puts them
// back in order of arrival (merge_linux.go).
//
// Other systems, and Linux under the build tag "portable", use a goroutine a socket.
package udp

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"syscall"

	"github.com/dustin/go-humanize"
)

// WantedBuffer is the receive buffer that a socket asks for, in bytes. It is a
// ceiling: the kernel spends memory only on datagrams that wait.
const WantedBuffer = 32 << 20

const (
	// bufferVariable names the environment variable that lowers the request.
	bufferVariable = "RXD_SOCKET_BUFFER"
	// minBuffer holds one datagram of any size.
	minBuffer = maxDatagram
	// maxDatagram is above any length that a UDP header can state.
	maxDatagram = 64 << 10
)

// Options say what a socket receives.
type Options struct {
	// Addr is a local address or a multicast group. [::] takes both families, or
	// IPv4 alone where there is no IPv6. Port 0 picks a free port.
	Addr netip.AddrPort
	// Interface is the name, or an address, of the interface on which to join a
	// group. Without it the routing table decides.
	Interface string
	// Senders, if any, are a group's only sources, and Blocked ones are left out.
	// Neither applies to a unicast Addr.
	Senders, Blocked []netip.Addr
	// RTCP says that no media comes to the port, so any buffer is large enough.
	RTCP bool
}

// A Socket is a bound UDP socket. Its methods are safe for concurrent use.
type Socket struct {
	endpoint
	local  netip.AddrPort
	buffer int // of each kernel socket, in bytes
	rtcp   bool
}

// Listen opens one kernel socket. Several may share a multicast group and port,
// but not a unicast port. To receive media, use [Loops.Listen].
func Listen(options Options) (*Socket, error) {
	options.Addr = unmap(options.Addr)
	socket, err := listen(options)
	if err != nil {
		return nil, fmt.Errorf("cannot listen on %s: %w", options.Addr, explain(err))
	}
	return socket, nil
}

func listen(options Options) (*Socket, error) {
	wanted, err := requestedBuffer()
	if err != nil {
		return nil, err
	}
	conn, err := bind(options)
	if err != nil {
		return nil, err
	}
	socket := &Socket{
		local: unmap(conn.LocalAddr().(*net.UDPAddr).AddrPort()), buffer: growBuffer(conn, wanted), rtcp: options.RTCP,
	}
	if err := socket.adopt(conn); err != nil {
		conn.Close()
		return nil, err
	}
	return socket, nil
}

func bind(options Options) (*net.UDPConn, error) {
	switch addr := options.Addr; {
	case !addr.IsValid():
		return nil, errors.New("give an IP address and a port")
	case addr.Addr().IsMulticast():
		return listenMulticast(options)
	default:
		return bindUnicast(addr)
	}
}

// LocalAddr returns the address that the socket is bound to.
func (s *Socket) LocalAddr() netip.AddrPort { return s.local }

func requestedBuffer() (int, error) {
	text := os.Getenv(bufferVariable)
	if text == "" {
		return WantedBuffer, nil
	}
	size, err := humanize.ParseBytes(text)
	if err != nil || size < minBuffer || size > WantedBuffer {
		return 0, fmt.Errorf("%s is %q: give a size from %s to %s",
			bufferVariable, text, humanize.IBytes(minBuffer), humanize.IBytes(WantedBuffer))
	}
	return int(size), nil
}

// InUse reports whether listening has failed because another socket has the port.
func InUse(err error) bool { return errors.Is(err, errAddrInUse) }

// explain adds the fix to the errors that users meet.
func explain(err error) error {
	if failed, ok := errors.AsType[*net.OpError](err); ok && failed.Op == "listen" {
		err = failed.Err // the rest repeats the address
	}
	switch {
	case InUse(err):
		return fmt.Errorf("the port is in use: stop the program that has it, or choose another (%w)", err)
	case errors.Is(err, errAddrNotLocal):
		return fmt.Errorf("this machine does not have that address: use one of its own, or leave the host out (%w)", err)
	case errors.Is(err, os.ErrPermission):
		return fmt.Errorf("choose a port above 1023, or run with the right to bind this one (%w)", err)
	case errors.Is(err, errTooManyFiles):
		return fmt.Errorf("raise the limit on open files, as with ulimit -n (%w)", err)
	}
	return err
}

// control runs f on the descriptor of conn.
func control(conn syscall.Conn, f func(fd uintptr) error) error {
	raw, err := conn.SyscallConn()
	if err != nil {
		return err
	}
	if closed := raw.Control(func(fd uintptr) { err = f(fd) }); closed != nil {
		return closed
	}
	return err
}

func unmap(addr netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(addr.Addr().Unmap(), addr.Port())
}
