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
	// batchSize is how many datagrams one system call reads. It is above a
	// stripe at the usual limit on buffers, so one call shows that no more follows.
	batchSize = 36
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

// metadata is what a message points to, apart from the data.
type metadata struct {
	vector unix.Iovec
	from   unix.RawSockaddrInet6 // or the shorter RawSockaddrInet4
	// control has room for a timestamp and a local address, and is aligned for them.
	control [9]uint64
}

// A reader holds one batch. Every slot takes a datagram of any size, but only
// the pages that datagrams have reached are resident.
type reader struct {
	messages [batchSize]message
	metadata [batchSize]metadata
	slots    []byte
	merger   merger
}

// A packet is what is known of a datagram, apart from its data.
type packet struct {
	from netip.AddrPort
	at   time.Time
	// stamp is the kernel's receive time in Unix nanoseconds, or 0.
	stamp int64
}

func newReader() *reader {
	r := &reader{slots: make([]byte, batchSize*slotSize)}
	for i := range r.messages {
		metadata, header := &r.metadata[i], &r.messages[i].header
		metadata.vector.Base = &r.slots[i*slotSize]
		metadata.vector.SetLen(maxDatagram)
		header.Iov = &metadata.vector
		header.SetIovlen(1)
		header.Name = (*byte)(unsafe.Pointer(&metadata.from))
		header.Control = (*byte)(unsafe.Pointer(&metadata.control))
		r.reset(i)
	}
	return r
}

// reset restores the lengths that the kernel overwrites.
func (r *reader) reset(i int) {
	header := &r.messages[i].header
	header.Namelen = unix.SizeofSockaddrInet6
	header.SetControllen(int(unsafe.Sizeof(r.metadata[i].control)))
}

// drain hands over one turn's worth from the group's socket i, and gets at most
// as far as now.
func (r *reader) drain(g *Group, i int, ready readySet, now time.Time) progress {
	socket := g.sockets[i]
	arrivals := &socket.clock
	arrivals.last = clock.Latest(arrivals.last, g.now)
	if len(socket.shards) > 1 || len(socket.held.packets) > 0 {
		return r.drainShards(g, i, ready, now)
	}
	for batch := 0; ready != 0; batch++ {
		if batch == batchesPerTurn {
			return progress{reached: clock.Earliest(arrivals.last, now)}
		}
		count := r.read(socket, socket.shards[0].fd, func(p packet, data []byte) {
			arrivals.last = clock.Latest(arrivals.last, p.at)
			g.handler.Receive(i, p.from, data, arrivals.last)
		})
		if count < batchSize {
			break
		}
	}
	arrivals.emptied = now
	return progress{reached: now}
}

// read takes a batch from one of the socket's shards, and returns its size. The
// call cannot block, so it is made without telling the scheduler, which would
// wake its monitor thread.
func (r *reader) read(socket *Socket, fd int, take func(p packet, data []byte)) int {
	count, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, uintptr(fd),
		uintptr(unsafe.Pointer(&r.messages)), batchSize, unix.MSG_DONTWAIT, 0, 0)
	if errno != 0 {
		return 0 // the socket is empty: unconnected, it has no other error to report
	}
	now := time.Now()
	actual, unstepped := socket.clock.wall(now)
	for i := range int(count) {
		message, metadata := &r.messages[i], &r.metadata[i]
		stamp, local := metadata.parseControl(int(message.header.Controllen))
		p := packet{from: sender(&metadata.from), at: now, stamp: stamp}
		if stamp != 0 {
			p.at = now.Add(-age(stamp, actual, unstepped))
		}
		socket.noteRoute(route{p.from, local})
		if message.header.Flags&unix.MSG_TRUNC == 0 { // only an IPv6 jumbogram is larger than a slot
			take(p, r.slots[i*slotSize:][:message.size:message.size])
		}
		r.reset(i)
	}
	return int(count)
}

// parseControl returns a datagram's receive time and local address, if it came
// with them. [unix.ParseSocketControlMessage] would allocate.
func (m *metadata) parseControl(size int) (stamp int64, local netip.Addr) {
	for offset := 0; offset+unix.SizeofCmsghdr < size; {
		header := (*unix.Cmsghdr)(unsafe.Add(unsafe.Pointer(&m.control), offset))
		body := unsafe.Add(unsafe.Pointer(header), unix.SizeofCmsghdr)
		switch {
		case header.Level == unix.SOL_SOCKET && header.Type == unix.SCM_TIMESTAMPNS:
			stamp = (*unix.Timespec)(body).Nano()
		case header.Level == unix.IPPROTO_IP && header.Type == unix.IP_PKTINFO:
			local = netip.AddrFrom4((*unix.Inet4Pktinfo)(body).Spec_dst)
		case header.Level == unix.IPPROTO_IPV6 && header.Type == unix.IPV6_PKTINFO:
			local = netip.AddrFrom16((*unix.Inet6Pktinfo)(body).Addr).Unmap()
		}
		offset += unix.CmsgSpace(int(header.Len) - unix.SizeofCmsghdr)
	}
	return stamp, local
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
