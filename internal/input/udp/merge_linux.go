//go:build !portable

package udp

import (
	"encoding/binary"
	"slices"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/rxd/rxd/internal/clock"
)

// keptQueue is the most memory that a socket keeps for held packets while it has none, in bytes.
const keptQueue = 64 << 10

// A packetQueue has copies of datagrams. It is bounded by the kernel's buffers
// that it was filled from.
type packetQueue struct {
	packets []queuedPacket
	data    []byte
}

type queuedPacket struct {
	packet
	start, end int32 // in data
	sequence   uint16
}

func (q *packetQueue) push(p packet, data []byte) {
	queued := queuedPacket{packet: p, start: int32(len(q.data)), end: int32(len(q.data) + len(data))}
	if len(data) >= rtpHeaderSize {
		queued.sequence = binary.BigEndian.Uint16(data[2:])
	}
	if int(queued.end) > cap(q.data) {
		q.data = slices.Grow(q.data, int(queued.end)) // doubling leaves less garbage than append does
	}
	q.packets, q.data = append(q.packets, queued), append(q.data, data...)
}

func (q *packetQueue) bytes(p *queuedPacket) []byte { return q.data[p.start:p.end:p.end] }

func (q *packetQueue) clear() { q.packets, q.data = q.packets[:0], q.data[:0] }

// before orders packets by arrival, and by number where a coarse clock cannot tell.
func (p *queuedPacket) before(other *queuedPacket) bool {
	if p.stamp != other.stamp {
		return p.stamp < other.stamp
	}
	return int16(p.sequence-other.sequence) < 0
}

// A merger puts runs of packets, each in order of arrival, into one order.
type merger struct {
	packetQueue
	runs     []run
	runStart int // of the run that is being pushed
	polled   [1 + maxShards]unix.PollFd
}

// A run is a range of a merger's packets that is not empty.
type run struct{ next, end int }

func (m *merger) endRun() {
	if end := len(m.packets); end > m.runStart {
		m.runs, m.runStart = append(m.runs, run{m.runStart, end}), end
	}
}

// merge hands over all packets, and leaves the merger empty. It searches the
// runs once for each stripe, and not for each packet.
func (m *merger) merge(take func(p packet, data []byte)) {
	for len(m.runs) > 0 {
		first, second := m.earliestRuns()
		run := &m.runs[first]
		for more := true; more; more = run.next < run.end && (second == nil || !second.before(&m.packets[run.next])) {
			p := &m.packets[run.next]
			take(p.packet, m.bytes(p))
			run.next++
		}
		if run.next == run.end {
			m.runs = slices.Delete(m.runs, first, first+1)
		}
	}
	m.clear()
	m.runStart = 0
}

// earliestRuns returns the run with the earliest packet, and the earliest packet of any other.
func (m *merger) earliestRuns() (first int, second *queuedPacket) {
	for i := 1; i < len(m.runs); i++ {
		head := &m.packets[m.runs[i].next]
		if best := &m.packets[m.runs[first].next]; head.before(best) {
			first, second = i, best
		} else if second == nil || head.before(second) {
			second = head
		}
	}
	return first, second
}

// drainShards hands over, in order of arrival, all that came before now. A
// packet that came later is held for the next turn, since a shard that was
// empty when it was looked at may have got an earlier one.
func (r *reader) drainShards(g *Group, i int, ready readySet, now time.Time) progress {
	socket, m := g.sockets[i], &r.merger
	held, arrivals := &socket.held, &socket.clock
	for j := range held.packets {
		m.push(held.packets[j].packet, held.bytes(&held.packets[j]))
	}
	m.endRun()
	if held.clear(); cap(held.data) > keptQueue {
		*held = packetQueue{}
	}

	if socket.filtered() && (ready == readyUnknown || now.Sub(socket.counted) > multicastCountInterval) {
		socket.counted = now
		socket.countMulticastDrops(func() bool { return r.readShards(socket, readyUnknown, time.Now()) })
	} else {
		r.readShards(socket, ready, now)
	}
	if len(m.packets) >= int(socket.steering().cycle()/2) {
		socket.pool.noteBurst(g, socket, now)
	}

	m.merge(func(p packet, data []byte) {
		if p.at.After(now) || len(held.packets) > 0 {
			held.push(p, data)
			return
		}
		arrivals.last = clock.Latest(arrivals.last, p.at)
		g.handler.Receive(i, p.from, data, arrivals.last)
	})
	arrivals.emptied = clock.Latest(arrivals.emptied, now)
	return progress{reached: now, holding: len(held.packets) > 0}
}

// readShards gives the merger a run from each ready shard, with at least all
// that came before now. It reports whether it left them empty.
func (r *reader) readShards(socket *Socket, ready readySet, now time.Time) (emptied bool) {
	m := &r.merger
	if ready == readyUnknown {
		ready = m.poll(socket.shards)
	}
	emptied = true
	for i := range socket.shards {
		shard := &socket.shards[i]
		for more := ready&(1<<i) != 0; more; {
			count := r.read(socket, shard.fd, m.push)
			shard.taken += int64(count)
			if more = count == batchSize; more && len(m.packets) > m.runStart && m.packets[len(m.packets)-1].at.After(now) {
				more, emptied = false, false
			}
		}
		m.endRun()
	}
	return emptied
}

// poll returns the shards that have datagrams.
func (m *merger) poll(shards []shard) (ready readySet) {
	for i := range shards {
		m.polled[i] = unix.PollFd{Fd: int32(shards[i].fd), Events: unix.POLLIN}
	}
	var timeout unix.Timespec
	_, _, errno := unix.RawSyscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&m.polled)), uintptr(len(shards)), uintptr(unsafe.Pointer(&timeout)), 0, 0, 0)
	for i := range shards {
		if errno != 0 || m.polled[i].Revents != 0 {
			ready |= 1 << i
		}
	}
	return ready
}
