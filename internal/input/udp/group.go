package udp

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/rxd/rxd/internal/clock"
)

// A Handler takes the datagrams of one stream. It is called from one goroutine
// at a time, must not block, and must not call its own [Group].
type Handler interface {
	// Receive takes a datagram from the group's socket of that index. data is
	// lent for the call and may be changed in place. from is never IPv4-mapped,
	// and has a zone if it is link-local. at is the time of arrival on the
	// monotonic clock: it never goes back on one socket, nor behind an earlier
	// Advance.
	Receive(socket int, from netip.AddrPort, data []byte, at time.Time)
	// Advance is called at the start, after each round of Receive calls, and when
	// the time that it last returned is due (zero means never). Every datagram
	// that arrived before now has been received, and perhaps a few later ones.
	// now never goes back.
	Advance(now time.Time) (next time.Time)
}

// A Group is the sockets of one stream and their handler.
type Group struct {
	loops   *Loops
	sockets []*Socket
	every   []int // the index of each socket
	batched bool
	// tick is how long datagrams may be left waiting, or zero.
	tick  time.Duration
	watch watch
	alarm *alarm
	due   time.Time // when the alarm wakes it, or zero; guarded by the alarm

	mu      sync.Mutex // held while the handler runs
	handler Handler    // nil after Remove
	now     time.Time  // as last given to Advance
	next    time.Time  // as last given to the alarm
}

// Loops read the sockets of any number of groups.
type Loops struct {
	epoch time.Time // the start of the timers' steps
	alarm *alarm    // of all batched groups

	mu      sync.Mutex
	groups  map[*Group]struct{} // nil after Close
	watcher watcher

	// spare is the reader for timers, Do and Remove, which run outside the loops.
	spareMu sync.Mutex
	spare   *reader
}

// NewLoops returns loops without groups.
func NewLoops() *Loops {
	return &Loops{epoch: time.Now(), alarm: newAlarm(), groups: map[*Group]struct{}{}, spare: newReader()}
}

// Add starts to read the sockets for h. A batched group is read on a tick where
// its buffers make that safe. Its timers may be a tick late, and while nothing
// arrives, a timerStep more. Other groups are read as datagrams come, and their timers
// are on time.
func (l *Loops) Add(sockets []*Socket, h Handler, batched bool) (*Group, error) {
	g := &Group{loops: l, sockets: slices.Clone(sockets), handler: h, batched: batched}
	for i := range sockets {
		g.every = append(g.every, i)
	}
	if batched {
		g.tick, g.alarm = safeTick(sockets), l.alarm
	} else {
		g.alarm = newAlarm()
	}
	if err := l.register(g); err != nil {
		return nil, err
	}
	g.poll(time.Now())
	return g, nil
}

func (l *Loops) register(g *Group) error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.groups == nil {
		return net.ErrClosed
	}
	if err := l.watcher.add(g); err != nil {
		return fmt.Errorf("cannot watch the sockets: %w", explain(err))
	}
	l.groups[g] = struct{}{}
	return nil
}

// Close removes the groups that are left and ends the loops.
func (l *Loops) Close() {
	l.mu.Lock()
	groups := l.groups
	l.groups = nil
	l.mu.Unlock()
	for g := range groups {
		g.Remove()
	}
	l.watcher.close()
}

// Do receives what has arrived, then runs f while the handler is not running.
// f holds up the loop, so it must be quick. After Remove, Do only runs f.
func (g *Group) Do(f func()) {
	for now := time.Now(); !g.poll(now); {
		continue // each poll takes a bounded share
	}
	g.mu.Lock()
	defer g.mu.Unlock()
	f()
}

// Remove receives what has arrived; after it the handler is never called. The
// caller closes the sockets, and not before.
func (g *Group) Remove() {
	g.Do(func() {
		g.handler = nil
		g.schedule(time.Time{})
	})
	g.loops.watcher.remove(g)
	g.loops.mu.Lock()
	defer g.loops.mu.Unlock()
	delete(g.loops.groups, g)
}

// poll gives the group a turn on every socket, from outside the loops.
func (g *Group) poll(now time.Time) (drained bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.loops.spareMu.Lock()
	defer g.loops.spareMu.Unlock()
	return g.turn(g.loops.spare, g.every, now)
}

// serve gives the group a turn, from a loop.
func (g *Group) serve(r *reader, ready []int, now time.Time) (drained bool) {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.turn(r, ready, now)
}

// turn reads the ready sockets and advances the handler. The other sockets were
// seen empty at now or later. It reports whether it got as far as now.
func (g *Group) turn(r *reader, ready []int, now time.Time) (drained bool) {
	if g.handler == nil {
		return true
	}
	reached := now
	for _, i := range ready {
		reached = r.drain(g, i, reached)
	}
	g.now = clock.Latest(g.now, reached)
	g.schedule(g.handler.Advance(g.now))
	return !reached.Before(now)
}
