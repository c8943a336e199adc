package disk

import (
	"io"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// maxPieces is the kernel's UIO_MAXIOV.
	maxPieces = 1024
	// Room is reserved for reserveWrites more writes like the present one, up to
	// maxReserve bytes. Writes under minReserved bytes gain nothing by it.
	reserveWrites = 16
	maxReserve    = 8 << 20
	minReserved   = 32 << 10
	// freeShare keeps a reservation to one part in so many of the free space,
	// so that it never fills a disk for other files.
	freeShare = 1000
)

type appender struct {
	fd      uintptr // valid until the file is closed, which is after the last call
	vectors []unix.Iovec
	size    int64
	// reserveAt is the size past which reserve next looks at the disk, and
	// reserved says that there may be blocks past the end.
	reserveAt int64
	reserved  bool
}

func (f *File) prepare() { f.fd = f.Fd() }

// Append writes the pieces in order, as a rule in one system call.
func (f *File) Append(pieces [][]byte) (written int, err error) {
	total := 0
	for _, piece := range pieces {
		total += len(piece)
	}
	f.reserve(int64(total))
	for written < total && err == nil {
		var n int
		n, err = f.writeFrom(pieces, written)
		written += n
	}
	f.size += int64(written)
	return written, err
}

// writeFrom makes one call for what follows the first skip bytes.
func (f *File) writeFrom(pieces [][]byte, skip int) (int, error) {
	vectors := f.vectors[:0]
	for _, piece := range pieces {
		if skip < len(piece) && len(vectors) < maxPieces {
			vectors = append(vectors, unix.Iovec{Base: &piece[skip]})
			vectors[len(vectors)-1].SetLen(len(piece) - skip)
		}
		skip = max(0, skip-len(piece))
	}
	// unix.Writev allocates for over 8 pieces.
	n, _, errno := unix.Syscall(unix.SYS_WRITEV, f.fd, uintptr(unsafe.Pointer(&vectors[0])), uintptr(len(vectors)))
	clear(vectors)
	f.vectors = vectors
	switch {
	case errno == unix.EINTR:
		return 0, nil
	case errno != 0:
		return 0, &os.PathError{Op: "write", Path: f.Name(), Err: errno}
	case n == 0:
		return 0, io.ErrShortWrite
	}
	return int(n), nil
}

// reserve allocates blocks past the end, which leaves the file's size as it is.
// It is for ext4, which spends a quarter of a write on the books of blocks that
// are yet to be allocated.
func (f *File) reserve(size int64) {
	if size < minReserved || f.size+size <= f.reserveAt {
		return
	}
	ahead := min(reserveWrites*size, maxReserve)
	f.reserveAt = f.size + size + ahead
	var disk unix.Statfs_t
	if unix.Fstatfs(int(f.fd), &disk) == nil && worthReserving(&disk, ahead) {
		f.reserved = true
		_ = unix.Fallocate(int(f.fd), unix.FALLOC_FL_KEEP_SIZE, f.size, size+ahead) // the write tells of a fault
	}
}

func worthReserving(disk *unix.Statfs_t, size int64) bool {
	return disk.Type == unix.EXT4_SUPER_MAGIC && uint64(size) <= disk.Bavail*uint64(disk.Bsize)/freeShare
}

// Trim gives back the room that was reserved and not used.
func (f *File) Trim() {
	if !f.reserved {
		return
	}
	// The size is asked for, as someone may have cut the file meanwhile.
	if info, err := f.Stat(); err == nil {
		_ = f.Truncate(info.Size()) // at worst the room stays taken until the file is deleted
	}
}
