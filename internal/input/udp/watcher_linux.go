//go:build !portable

package udp

import (
	"runtime"
	"sync"
	"time"
)

// A watcher shares groups out among loops. It starts with one loop for each
// tick in use, as waking one thread for many streams is what saves CPU, and adds
// more only under load.
type watcher struct {
	mu      sync.RWMutex
	loops   []*loop
	running sync.WaitGroup
}

// A watch is a group's place in a loop.
type watch struct {
	loop *loop // guarded by the watcher; nil after remove
	// ready lists the sockets with datagrams during a round of that loop.
	ready []int
}

func (w *watcher) add(g *Group) (err error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	var emptiest *loop
	for _, l := range w.loops {
		if l.tick == g.tick && (emptiest == nil || len(l.members) < len(emptiest.members)) {
			emptiest = l
		}
	}
	if emptiest == nil {
		if emptiest, err = w.start(g.tick); err != nil {
			return err
		}
	}
	return emptiest.take(g)
}

func (w *watcher) remove(g *Group) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if l := g.watch.loop; l != nil {
		l.release(g.sockets)
		g.watch.loop = nil
	}
}

// close ends the loops, once their groups are removed.
func (w *watcher) close() {
	w.mu.Lock()
	for _, l := range w.loops {
		l.poller.interrupt()
	}
	w.loops = nil
	w.mu.Unlock()
	w.running.Wait()
}

func (w *watcher) start(tick time.Duration) (*loop, error) {
	poller, err := newPoller()
	if err != nil {
		return nil, err
	}
	l := &loop{
		watcher: w, tick: tick, poller: poller, reader: newReader(),
		members: map[int32]groupSocket{}, windowStart: time.Now(),
	}
	w.loops = append(w.loops, l)
	w.running.Go(l.run)
	return l, nil
}

// split moves half of the groups of a loop's last round to a new loop, if there
// is a core for it. Only that loop calls it, between rounds. On any failure the
// groups stay where they are.
func (w *watcher) split(busy *loop) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.loops) == 0 || len(w.loops) >= runtime.GOMAXPROCS(0) {
		return // closed, or out of cores
	}
	helper, err := w.start(busy.tick)
	if err != nil {
		return
	}
	for _, g := range busy.due[:len(busy.due)/2] {
		if g.watch.loop == busy && helper.take(g) == nil {
			busy.release(g.sockets)
		}
	}
}

// take starts to watch all of a group's sockets, or none.
func (l *loop) take(g *Group) error {
	for i, socket := range g.sockets {
		if err := l.poller.add(socket.fd); err != nil {
			l.release(g.sockets[:i])
			return err
		}
		l.members[int32(socket.fd)] = groupSocket{g, i}
	}
	g.watch.loop = l
	return nil
}

func (l *loop) release(sockets []*Socket) {
	for _, socket := range sockets {
		l.poller.remove(socket.fd)
		delete(l.members, int32(socket.fd))
	}
}
