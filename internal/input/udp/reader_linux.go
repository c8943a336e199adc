//go:build !portable

package udp

import (
	"encoding/binary"
	"net/netip"
	"strconv"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/rxd/rxd/internal/clock"
)

const (
	// batchSize is how many datagrams one system call reads.
	batchSize = 32
	// batchesPerTurn is a socket's share before the others get theirs.
	batchesPerTurn = 8
	// slotSize is not a power of two, so that the starts of the slots do not
	// compete for the same cache sets.
	slotSize = maxDatagram + 1280
)

// A message is the kernel's struct mmsghdr.
type message struct {
	header unix.Msghdr
	size   uint32
}

// An envelope is what a message points to, apart from the data.
type envelope struct {
	vector  unix.Iovec
	from    unix.RawSockaddrInet6 // or the shorter RawSockaddrInet4
	control struct {
		header unix.Cmsghdr
		stamp  unix.Timespec
	}
}

// A reader holds one batch. Every slot takes a datagram of any size, but only
// the pages that datagrams have reached are resident.
type reader struct {
	messages  [batchSize]message
	envelopes [batchSize]envelope
	slots     []byte
}

func newReader() *reader {
	r := &reader{slots: make([]byte, batchSize*slotSize)}
	for i := range r.messages {
		envelope, header := &r.envelopes[i], &r.messages[i].header
		envelope.vector.Base = &r.slots[i*slotSize]
		envelope.vector.SetLen(maxDatagram)
		header.Iov = &envelope.vector
		header.SetIovlen(1)
		header.Name = (*byte)(unsafe.Pointer(&envelope.from))
		header.Control = (*byte)(unsafe.Pointer(&envelope.control))
		r.reset(i)
	}
	return r
}

// reset restores the lengths that the kernel overwrites.
func (r *reader) reset(i int) {
	header := &r.messages[i].header
	header.Namelen = unix.SizeofSockaddrInet6
	header.SetControllen(int(unsafe.Sizeof(r.envelopes[i].control)))
}

// drain hands over one turn's worth from the group's socket i. It returns the
// time up to which the socket has been read, at most now.
func (r *reader) drain(g *Group, i int, now time.Time) time.Time {
	socket := g.sockets[i]
	arrivals := &socket.clock
	arrivals.last = clock.Latest(arrivals.last, g.now)
	for range batchesPerTurn {
		count := r.read(socket.fd)
		if count > 0 {
			r.deliver(count, g.handler, i, arrivals)
		}
		if count < batchSize {
			arrivals.emptied = now
			return now
		}
	}
	if arrivals.last.Before(now) {
		return arrivals.last
	}
	return now
}

// read fills the batch and returns its size. The call cannot block, so it is
// made without telling the scheduler, which would wake its monitor thread.
func (r *reader) read(fd int) int {
	count, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, uintptr(fd),
		uintptr(unsafe.Pointer(&r.messages)), batchSize, unix.MSG_DONTWAIT, 0, 0)
	if errno != 0 {
		return 0 // the socket is empty: unconnected, it has no other error to report
	}
	return int(count)
}

func (r *reader) deliver(count int, handler Handler, socket int, arrivals *arrivalClock) {
	now := time.Now()
	actual, unstepped := arrivals.wall(now)
	for i := range count {
		message, envelope := &r.messages[i], &r.envelopes[i]
		waited := time.Duration(0)
		if message.header.Controllen > 0 {
			waited = age(envelope.control.stamp.Nano(), actual, unstepped)
		}
		arrivals.last = clock.Latest(arrivals.last, now.Add(-waited))
		if message.header.Flags&unix.MSG_TRUNC == 0 { // only an IPv6 jumbogram is larger than a slot
			data := r.slots[i*slotSize:][:message.size:message.size]
			handler.Receive(socket, sender(&envelope.from), data, arrivals.last)
		}
		r.reset(i)
	}
}

func sender(name *unix.RawSockaddrInet6) netip.AddrPort {
	port := binary.BigEndian.Uint16((*[2]byte)(unsafe.Pointer(&name.Port))[:])
	if name.Family == unix.AF_INET {
		return netip.AddrPortFrom(netip.AddrFrom4((*unix.RawSockaddrInet4)(unsafe.Pointer(name)).Addr), port)
	}
	addr := netip.AddrFrom16(name.Addr).Unmap()
	if name.Scope_id != 0 {
		addr = addr.WithZone(strconv.Itoa(int(name.Scope_id)))
	}
	return netip.AddrPortFrom(addr, port)
}
