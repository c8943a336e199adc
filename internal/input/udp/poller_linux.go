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
// datagram, so it watches a bell: a second epoll instance, which holds the first
// and rings once each time that it is armed.
type poller struct {
	sockets int // the epoll instance that holds the sockets
	events  []unix.EpollEvent

	bell    *os.File
	bellRaw syscall.RawConn
	armed   bool
	armOnce func(bell uintptr) bool // p.arm; a method value allocates
}

func newPoller() (*poller, error) {
	sockets, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, os.NewSyscallError("epoll_create1", err)
	}
	p := &poller{sockets: sockets, events: make([]unix.EpollEvent, 64)}
	p.armOnce = p.arm
	if err := p.hangBell(); err != nil {
		p.bell.Close()
		p.close()
		return nil, err
	}
	return p, nil
}

func (p *poller) hangBell() error {
	bell, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return os.NewSyscallError("epoll_create1", err)
	}
	err = unix.SetNonblock(bell, true) // which makes NewFile register it
	p.bell = os.NewFile(uintptr(bell), "epoll")
	if err != nil {
		return os.NewSyscallError("fcntl", err)
	}
	if err := p.bell.SetReadDeadline(time.Time{}); err != nil {
		return err // the runtime's poller did not take it
	}
	if p.bellRaw, err = p.bell.SyscallConn(); err != nil {
		return err
	}
	return os.NewSyscallError("epoll_ctl", unix.EpollCtl(bell, unix.EPOLL_CTL_ADD, p.sockets, &unix.EpollEvent{Events: unix.EPOLLONESHOT}))
}

func (p *poller) add(fd int) error {
	return os.NewSyscallError("epoll_ctl", unix.EpollCtl(p.sockets, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN, Fd: int32(fd)}))
}

func (p *poller) remove(fd int) {
	_ = unix.EpollCtl(p.sockets, unix.EPOLL_CTL_DEL, fd, nil) // fails only if it is not there
}

// ready returns an event for every socket that has a datagram, without waiting.
func (p *poller) ready() []unix.EpollEvent {
	for {
		count := pollNow(p.sockets, p.events)
		if count < len(p.events) {
			return p.events[:count]
		}
		p.events = make([]unix.EpollEvent, 2*count)
	}
}

// wait returns when a socket may be ready, or false after interrupt.
func (p *poller) wait() bool {
	p.armed = false
	return p.bellRaw.Read(p.armOnce) == nil
}

// arm is called before and after the goroutine parks.
func (p *poller) arm(bell uintptr) (rung bool) {
	if p.armed {
		pollNow(int(bell), p.events[:1]) // taking the event disarms the bell
		return true
	}
	p.armed = true
	event := unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLONESHOT}
	_, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_CTL, bell, unix.EPOLL_CTL_MOD, uintptr(p.sockets), uintptr(unsafe.Pointer(&event)), 0, 0)
	return errno != 0
}

// interrupt ends the present wait and all later ones.
func (p *poller) interrupt() { p.bell.Close() }

// close frees an interrupted poller that is no longer used.
func (p *poller) close() { unix.Close(p.sockets) }

func pollNow(epoll int, events []unix.EpollEvent) int {
	count, _, errno := unix.RawSyscall6(unix.SYS_EPOLL_PWAIT, uintptr(epoll), uintptr(unsafe.Pointer(&events[0])), uintptr(len(events)), 0, 0, 0)
	if errno != 0 {
		return 0 // a call that does not wait is never interrupted
	}
	return int(count)
}
