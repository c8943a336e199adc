//go:build !portable

package udp

import "time"

const (
	// maxTick is the longest that datagrams are left in a socket.
	maxTick = 60 * time.Millisecond
	// minTick is the shortest sleep that the runtime's timers keep well enough.
	minTick = 4 * time.Millisecond
	// peakRate is the fastest that a buffer is expected to fill, in bytes a
	// second: over 4 Gbit/s, about all that one core can put through UDP.
	peakRate = 512 << 20

	// loadWindow is the time over which a loop measures how busy it is.
	loadWindow = 250 * time.Millisecond
)

// safeTick returns how long the sockets may be left unread: as long as the
// smallest buffer lasts at peakRate. A stream's past rate says nothing of its
// next keyframe, so it plays no part. Linux's default limit lasts under half a
// millisecond, and such sockets are read as datagrams come.
func safeTick(sockets []*Socket) time.Duration {
	tick := maxTick
	for _, socket := range sockets {
		tick = min(tick, time.Duration(socket.buffer)*time.Second/peakRate)
	}
	if tick < minTick {
		return 0
	}
	return tick.Truncate(time.Millisecond)
}

// A loop reads the sockets of groups that have the same tick. It sleeps until a
// datagram comes, then makes a round each tick until one finds nothing.
type loop struct {
	watcher *watcher
	tick    time.Duration
	poller  *poller
	reader  *reader
	// members are the sockets by descriptor, guarded by the watcher.
	members map[int32]groupSocket
	// due is the groups of the present round.
	due []*Group

	windowStart time.Time
	busy        time.Duration // since windowStart
}

type groupSocket struct {
	group *Group
	index int
}

func (l *loop) run() {
	defer l.poller.close()
	for {
		start := time.Now()
		l.collect()
		if len(l.due) == 0 {
			if !l.poller.wait() {
				return
			}
			continue
		}
		drained := l.serve(start)
		took := time.Since(start)
		l.weigh(start, took)
		if drained {
			time.Sleep(l.tick - took)
		}
	}
}

// collect finds the groups with datagrams. A silent socket costs nothing.
func (l *loop) collect() {
	l.due = l.due[:0]
	events := l.poller.ready()
	l.watcher.mu.RLock()
	defer l.watcher.mu.RUnlock()
	for _, event := range events {
		socket, ok := l.members[event.Fd]
		if !ok {
			continue // removed just now
		}
		watch := &socket.group.watch
		if len(watch.ready) == 0 {
			l.due = append(l.due, socket.group)
		}
		watch.ready = append(watch.ready, socket.index)
	}
}

// serve gives each due group a turn, and reports whether that was enough for all.
func (l *loop) serve(now time.Time) (drained bool) {
	drained = true
	for _, g := range l.due {
		drained = g.serve(l.reader, g.watch.ready, now) && drained
		g.watch.ready = g.watch.ready[:0]
	}
	return drained
}

// weigh notes a round, and asks for help if rounds take most of the time.
func (l *loop) weigh(start time.Time, took time.Duration) {
	l.busy += took
	window := start.Sub(l.windowStart) + took
	if window < loadWindow {
		return
	}
	if l.busy > window*2/3 && len(l.due) > 1 {
		l.watcher.split(l)
	}
	l.windowStart, l.busy = start.Add(took), 0
}
