//go:build !portable

package udp

import (
	"math"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// multicastCountInterval is how often the rounds work out a sharded group's drops.
const multicastCountInterval = 100 * time.Millisecond

// Dropped returns how many datagrams the kernel has dropped at this socket. It
// keeps its value after Close.
func (s *Socket) Dropped() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.countDrops()
	return s.dropped
}

func (s *Socket) countDrops() {
	if s.filtered() {
		return // see countMulticastDrops
	}
	for i := range s.shards {
		s.dropped += s.shards[i].newDrops()
	}
}

// filtered reports whether each shard is offered every datagram, and takes some.
func (s *Socket) filtered() bool { return len(s.shards) > 1 && s.local.Addr().IsMulticast() }

// newDrops returns the drops since the last call. It asks with SO_MEMINFO,
// because SO_RXQ_OVFL tells of a drop only along with a later datagram.
func (s *shard) newDrops() int64 {
	var info [unix.SK_MEMINFO_VARS]uint32
	size := uint32(unsafe.Sizeof(info))
	_, _, errno := unix.RawSyscall6(unix.SYS_GETSOCKOPT, uintptr(s.fd), unix.SOL_SOCKET, unix.SO_MEMINFO,
		uintptr(unsafe.Pointer(&info)), uintptr(unsafe.Pointer(&size)), 0)
	if errno != 0 {
		return 0
	}
	added := info[unix.SK_MEMINFO_DROPS] - s.drops
	s.drops += added
	return int64(added)
}

// countOffered notes how many of a group's datagrams have come. The kernel's
// counts of drops tell, as they include all that a filter left to other shards.
func (s *Socket) countOffered() {
	for i := range s.shards {
		s.shards[i].offered += s.shards[i].newDrops()
	}
}

// countMulticastDrops counts what no shard took. The shards must have been
// emptied since countOffered. What arrived meanwhile can only lower the result,
// and the next count makes up for that.
func (s *Socket) countMulticastDrops() {
	offered, taken := int64(math.MaxInt64), int64(0)
	for _, shard := range s.shards {
		offered, taken = min(offered, shard.offered+shard.taken), taken+shard.taken
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.dropped = max(s.dropped, offered-taken)
}
