//go:build !portable

package udp

import (
	"os"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A poller tells which of many sockets have datagrams, and waits for the first.
//
// To wait in a system call would cost dearly: the scheduler's monitor polls
// until it takes the thread's processor away, and a goroutine that was just
// given a frame sits behind the call until another thread steals it. So the
// loop parks in the runtime's poller instead. That one must not hear of every
// datagram, so it watches a second, outer epoll instance. That holds the first
// as a one-shot, armed only while the loop is idle, and the wake-up shards.
type poller struct {
	inner  int // the epoll instance that holds the sockets
	events []unix.EpollEvent

	outer    *os.File
	outerRaw syscall.RawConn
	armed    bool
	// woken is what the outer instance last reported.
	woken []unix.EpollEvent
	// These are made once, as a method value allocates.
	armFunc, collectFunc, peekFunc func(outer uintptr) bool
}

func newPoller() (*poller, error) {
	inner, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("epoll_create1", err)
	}
	p := &poller{inner: inner, events: make([]unix.EpollEvent, 64), woken: make([]unix.EpollEvent, 64)}
	p.armFunc, p.collectFunc = p.arm, p.collectWoken
	p.peekFunc = func(outer uintptr) bool {
		p.collectWoken(outer)
		return true
	}
	if err := p.openOuter(); err != nil {
		p.outer.Close()
		p.close()
		return nil, err
	}
	return p, nil
}

func (p *poller) openOuter() error {
	outer, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return os.NewSyscallError("epoll_create1", err)
	}
	err = unix.SetNonblock(outer, true) // which makes NewFile register it
	p.outer = os.NewFile(uintptr(outer), "epoll")
	if err != nil {
		return os.NewSyscallError("fcntl", err)
	}
	if err := p.outer.SetReadDeadline(time.Time{}); err != nil {
		return err // the runtime's poller did not take it
	}
	if p.outerRaw, err = p.outer.SyscallConn(); err != nil {
		return err
	}
	return epollAdd(outer, p.inner, unix.EPOLLONESHOT)
}

func epollAdd(epoll, fd int, events uint32) error {
	return os.NewSyscallError("epoll_ctl", unix.EpollCtl(epoll, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: events, Fd: int32(fd)}))
}

// add watches a socket. A datagram in one that wakes also ends a sleep.
func (p *poller) add(fd int, wakes bool) error {
	if err := epollAdd(p.inner, fd, unix.EPOLLIN); err != nil || !wakes {
		return err
	}
	return control(p.outer, func(outer uintptr) error { return epollAdd(int(outer), fd, unix.EPOLLIN) })
}

// remove undoes add, as far as that got.
func (p *poller) remove(fd int, wakes bool) {
	_ = unix.EpollCtl(p.inner, unix.EPOLL_CTL_DEL, fd, nil)
	if wakes {
		_ = control(p.outer, func(outer uintptr) error { return unix.EpollCtl(int(outer), unix.EPOLL_CTL_DEL, fd, nil) })
	}
}

// ready returns an event for every socket that has a datagram, without waiting.
func (p *poller) ready() []unix.EpollEvent {
	for {
		count := pollNow(p.inner, p.events)
		if count < len(p.events) {
			return p.events[:count]
		}
		p.events = make([]unix.EpollEvent, 2*count)
	}
}

// silent reports whether no socket has a datagram. It must not run at the same
// time as ready, which would find the kernel's list empty while this looks at it.
func (p *poller) silent() bool {
	return pollFiles([]unix.PollFd{{Fd: int32(p.inner), Events: unix.POLLIN}}) == 0
}

// pollFiles returns how many of the files are ready, or -1, without waiting.
func pollFiles(files []unix.PollFd) int {
	var timeout unix.Timespec
	count, _, errno := unix.RawSyscall6(unix.SYS_PPOLL,
		uintptr(unsafe.Pointer(unsafe.SliceData(files))), uintptr(len(files)), uintptr(unsafe.Pointer(&timeout)), 0, 0, 0)
	if errno != 0 {
		return -1
	}
	return int(count)
}

// wait returns when a socket may be ready, or false after interrupt.
func (p *poller) wait() bool {
	p.armed = false
	return p.outerRaw.Read(p.armFunc) == nil
}

// arm is called before and after the goroutine parks.
func (p *poller) arm(outer uintptr) (done bool) {
	if p.armed {
		p.collectWoken(outer) // taking the event disarms the one-shot
		return true
	}
	p.armed = true
	event := unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLONESHOT, Fd: int32(p.inner)}
	_, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_CTL, outer, unix.EPOLL_CTL_MOD, uintptr(p.inner), uintptr(unsafe.Pointer(&event)), 0, 0)
	return errno != 0
}

// sleep returns the events of wake-up shards, or none at the deadline.
func (p *poller) sleep(deadline time.Time) []unix.EpollEvent {
	_ = p.outer.SetReadDeadline(deadline) // these fail only after interrupt, as Read does
	err := p.outerRaw.Read(p.collectFunc)
	_ = p.outer.SetReadDeadline(time.Time{})
	if err != nil {
		return nil
	}
	return p.woken
}

// wakeUps returns the events of wake-up shards, without waiting.
func (p *poller) wakeUps() []unix.EpollEvent {
	if p.outerRaw.Read(p.peekFunc) != nil {
		return nil
	}
	return p.woken
}

func (p *poller) collectWoken(outer uintptr) (some bool) {
	p.woken = p.woken[:pollNow(int(outer), p.woken[:cap(p.woken)])]
	return len(p.woken) > 0
}

// interrupt ends the present wait and all later ones.
func (p *poller) interrupt() { p.outer.Close() }

// close frees an interrupted poller that is no longer used.
func (p *poller) close() { unix.Close(p.inner) }

func pollNow(epoll int, events []unix.EpollEvent) int {
	count, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(epoll), uintptr(unsafe.Pointer(&events[0])), uintptr(len(events)), 0, 0, 0)
	if errno != 0 {
		return 0 // a call that does not wait is never interrupted
	}
	return int(count)
}
