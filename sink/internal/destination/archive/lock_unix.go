//go:build unix

package archive

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// lock keeps other outputs and processes from a file until the holder is closed.
// Not every file system has locks.
func lock(path string) (holder *os.File, ok bool) {
	holder = openLocked(path, os.O_RDONLY, unix.LOCK_SH)
	return holder, holder != nil
}

// openExclusive opens a file that no one has locked, and locks it. The holder outlasts
// the file's closing. Both are nil if the lock cannot be had.
func openExclusive(path string) (file, holder *os.File) {
	if holder = openLocked(path, os.O_RDWR, unix.LOCK_EX); holder == nil {
		return nil, nil
	}
	file, err := os.OpenFile(path, os.O_RDWR|unix.O_NOFOLLOW, 0)
	if err != nil {
		holder.Close()
		return nil, nil
	}
	return file, holder
}

func openLocked(path string, flag, how int) *os.File {
	file, err := os.OpenFile(path, flag|unix.O_NONBLOCK, 0)
	if err != nil {
		return nil
	}
	if unix.Flock(int(file.Fd()), how|unix.LOCK_NB) != nil {
		file.Close()
		return nil
	}
	return file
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
