//go:build unix

package archive

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// lock marks a file as being written until it is closed, for the retention of
// any other output or process that has the same pattern.
func lock(file *os.File) {
	_ = unix.Flock(int(file.Fd()), unix.LOCK_SH|unix.LOCK_NB) // not every file system has locks
}

// locked reports whether anyone holds a lock on a file.
func locked(path string) bool {
	fd, err := unix.Open(path, unix.O_RDONLY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return false
	}
	defer unix.Close(fd)
	return errors.Is(unix.Flock(fd, unix.LOCK_EX|unix.LOCK_NB), unix.EWOULDBLOCK)
}
