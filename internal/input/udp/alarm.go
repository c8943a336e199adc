package udp

import (
	"sync"
	"time"

	"github.com/rxd/rxd/internal/clock"
)

// timerStep is what the timers of batched groups are put off to a multiple of,
// so that many silent streams share a few wake-ups.
const timerStep = 50 * time.Millisecond

// An alarm runs the timers of some groups. Traffic puts a group's timer off
// again and again, so the alarm is only ever brought forward, and may ring in vain.
type alarm struct {
	mu     sync.Mutex
	groups map[*Group]struct{}
	at     time.Time // when it rings, or zero
	timer  *time.Timer
}

func newAlarm() *alarm {
	a := &alarm{groups: map[*Group]struct{}{}}
	a.timer = time.AfterFunc(time.Hour, a.ring)
	a.timer.Stop()
	return a
}

// set says when to give the group a turn, or with zero, never.
func (a *alarm) set(g *Group, due time.Time) {
	a.mu.Lock()
	defer a.mu.Unlock()
	switch {
	case due.IsZero():
		delete(a.groups, g)
	case g.due.IsZero():
		a.groups[g] = struct{}{}
	}
	g.due = due
	a.ringBy(due)
}

func (a *alarm) ringBy(due time.Time) {
	if at := clock.Earliest(a.at, due); !at.Equal(a.at) {
		a.at = at
		a.timer.Reset(time.Until(at))
	}
}

func (a *alarm) ring() {
	for _, g := range a.takeDue(make([]*Group, 0, 64)) {
		g.expire()
	}
}

// takeDue appends the groups whose time has come, and sets the alarm for the rest.
func (a *alarm) takeDue(due []*Group) []*Group {
	a.mu.Lock()
	defer a.mu.Unlock()
	now, next := time.Now(), time.Time{}
	for g := range a.groups {
		if g.due.After(now) {
			next = clock.Earliest(next, g.due)
			continue
		}
		due, g.due = append(due, g), time.Time{}
		delete(a.groups, g)
	}
	a.at = time.Time{}
	a.ringBy(next)
	return due
}

// wakeTime returns when to wake the group for its handler's next timer. That is
// at least a tick late, so that the rounds of a busy group get there first.
func (g *Group) wakeTime(next time.Time) time.Time {
	if next.IsZero() {
		return next
	}
	late := next.Add(g.tick)
	if !g.batched || !next.After(g.now) {
		return late
	}
	return late.Add(timerStep - late.Sub(g.loops.epoch)%timerStep)
}

func (g *Group) schedule(next time.Time) {
	if !next.Equal(g.next) {
		g.next = next
		g.alarm.set(g, g.wakeTime(next))
	}
}

func (g *Group) expire() {
	g.mu.Lock()
	g.next = time.Time{}
	g.mu.Unlock()
	g.poll(time.Now())
}
