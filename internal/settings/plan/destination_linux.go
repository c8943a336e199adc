package plan

import (
	"errors"

	"golang.org/x/sys/unix"
)

func canCreateIn(folder string) error {
	var system unix.Statfs_t
	if unix.Statfs(folder, &system) == nil && (system.Type == unix.PROC_SUPER_MAGIC || system.Type == unix.SYSFS_MAGIC) {
		return errors.New("its file system takes no files") // though root has access
	}
	return unix.Access(folder, unix.W_OK)
}
