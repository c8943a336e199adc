//go:build unix

package destination

import (
	"os"

	"golang.org/x/sys/unix"
)

// appends reports whether every write goes to the file's end, as after `>>`.
func appends(file *os.File) (appending bool) {
	withDescriptor(file, func(fd uintptr) {
		flags, err := unix.FcntlInt(fd, unix.F_GETFL, 0)
		appending = err != nil || flags&unix.O_APPEND != 0
	})
	return appending
}

// deleted reports whether a file has lost its last name. Some file systems
// count no links at all, which shows in whatever has that name now.
func deleted(file *os.File) (gone bool) {
	withDescriptor(file, func(fd uintptr) {
		var stat unix.Stat_t
		if unix.Fstat(int(fd), &stat) == nil && stat.Nlink == 0 {
			gone = unix.Stat(file.Name(), &stat) != nil || stat.Nlink > 0
		}
	})
	return gone
}
