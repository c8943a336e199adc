//go:build unix

package destination

import (
	"context"
	"errors"
	"fmt"
	"os"
	"runtime"

	"golang.org/x/sys/unix"
)

// pollable says that the runtime can wait on a fifo without blocking in it.
const pollable = runtime.GOOS == "linux"

// openPipe opens a fifo without waiting, or returns errNoReader.
func openPipe(ctx context.Context, path string) (*pipe, error) {
	fd, err := unix.Open(path, unix.O_WRONLY|unix.O_NONBLOCK|unix.O_CLOEXEC|unix.O_NOCTTY, 0)
	if errors.Is(err, unix.ENXIO) {
		return nil, errNoReader
	} else if err != nil {
		return nil, err
	}
	var stat unix.Stat_t
	if err := errors.Join(unix.Fstat(fd, &stat), unix.SetNonblock(fd, pollable)); err != nil || stat.Mode&unix.S_IFMT != unix.S_IFIFO {
		unix.Close(fd)
		return nil, errors.Join(errors.New("it is no longer a FIFO"), err)
	}
	p := &pipe{file: os.NewFile(uintptr(fd), path)}
	if pollable {
		p.gone = watch(ctx, p.file)
	}
	return p, nil
}

// watch closes a pipe as soon as its reader leaves or ctx ends. Were it left
// open until the next write, a new reader could find the old one's bytes in it.
func watch(ctx context.Context, file *os.File) <-chan struct{} {
	gone := make(chan struct{})
	go func() {
		defer close(gone)
		defer file.Close()
		defer context.AfterFunc(ctx, func() { file.Close() })()
		if conn, err := file.SyscallConn(); err == nil {
			// A writing end is never readable: only the reader's leaving wakes this.
			_ = conn.Read(func(fd uintptr) bool {
				ready, _ := unix.Poll([]unix.PollFd{{Fd: int32(fd)}}, 0)
				return ready > 0
			})
		}
	}()
	return gone
}

// reopenPipe returns a description of an inherited pipe that is ours alone, and
// so can be watched and interrupted, or nil where there is no way to get one.
func reopenPipe(ctx context.Context, file *os.File) (p *pipe) {
	if pollable {
		withDescriptor(file, func(fd uintptr) { p, _ = openPipe(ctx, fmt.Sprint("/proc/self/fd/", fd)) })
	}
	return p
}

func brokenPipe(err error) bool {
	return errors.Is(err, unix.EPIPE) || errors.Is(err, unix.ECONNRESET)
}
