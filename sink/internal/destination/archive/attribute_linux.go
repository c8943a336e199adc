package archive

import (
	"os"

	"golang.org/x/sys/unix"
)

const attribute = "user.rxd.unfinished"

func setAttribute(path string) bool { return unix.Lsetxattr(path, attribute, []byte{'1'}, 0) == nil }

func hasAttribute(path string) bool {
	_, err := unix.Lgetxattr(path, attribute, nil)
	return err == nil
}

// removeAttribute goes by the descriptor, as the command may have moved the file.
func removeAttribute(file *os.File) {
	if file != nil {
		_ = unix.Fremovexattr(int(file.Fd()), attribute)
	}
}
