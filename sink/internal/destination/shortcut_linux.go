package destination

import (
	"io"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"
)

// A Shortcut writes to a pipe from the caller's goroutine, and never waits.
// Waking the writer would take longer than all the rest of a frame's way.
type Shortcut struct {
	conn    syscall.RawConn
	attempt func(fd uintptr) bool // s.write; a method value allocates
	data    []byte
	written int
}

// NewShortcut takes what [Destination.Open] returned. It returns nil unless that
// is a pipe on which a write cannot wait.
func NewShortcut(target io.Writer) *Shortcut {
	pipe, ok := target.(sequential)
	if !ok {
		return nil
	}
	file, flags := pipe.file, 0
	withDescriptor(file, func(fd uintptr) { flags, _ = unix.FcntlInt(fd, unix.F_GETFL, 0) })
	conn, err := file.SyscallConn()
	if err != nil || flags <= 0 || flags&unix.O_NONBLOCK == 0 {
		return nil
	}
	s := &Shortcut{conn: conn}
	s.attempt = s.write
	return s
}

// Try returns how much of the data the pipe took. Errors are left for the
// writer to meet.
func (s *Shortcut) Try(data []byte) int {
	s.data, s.written = data, 0
	_ = s.conn.Write(s.attempt)
	s.data = nil
	return s.written
}

// write does not tell the scheduler of the call, which would wake its monitor thread.
func (s *Shortcut) write(fd uintptr) bool {
	n, _, errno := unix.RawSyscall(unix.SYS_WRITE, fd, uintptr(unsafe.Pointer(unsafe.SliceData(s.data))), uintptr(len(s.data)))
	if errno == 0 {
		s.written = int(n)
	}
	return true
}
