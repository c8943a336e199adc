package disk

import (
	"io"
	"os"
	"syscall"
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
)

type appender struct {
	fd      uintptr // valid until the file is closed, which is after the last call
	vectors []unix.Iovec
	size    int64
	// reserving is set on ext4, whose books on blocks that are not yet allocated
	// are a third of the cost of a write.
	reserving bool
	reserved  int64 // the offset up to which blocks may be allocated
}

func (f *File) prepare() {
	f.fd = f.Fd()
	var info unix.Statfs_t
	f.reserving = unix.Fstatfs(int(f.fd), &info) == nil && info.Type == unix.EXT4_SUPER_MAGIC
}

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
	case errno == syscall.EINTR:
		return 0, nil
	case errno != 0:
		return 0, &os.PathError{Op: "write", Path: f.Name(), Err: errno}
	case n == 0:
		return 0, io.ErrShortWrite
	}
	return int(n), nil
}

// reserve allocates blocks past the end, which leaves the file's size as it is.
func (f *File) reserve(size int64) {
	if !f.reserving || size < minReserved || f.size+size <= f.reserved {
		return
	}
	f.reserved = f.size + size + min(reserveWrites*size, maxReserve)
	if unix.Fallocate(int(f.fd), unix.FALLOC_FL_KEEP_SIZE, f.size, f.reserved-f.size) != nil {
		f.Trim() // on a disk that is nearly full, others need what it did get
		f.reserving = false
	}
}

// Trim gives back the room that was reserved and not used.
func (f *File) Trim() {
	// The size is asked for, as someone may have cut the file meanwhile.
	if f.reserved > f.size {
		if info, err := f.Stat(); err == nil {
			_ = f.Truncate(info.Size()) // at worst the room stays taken until the file is deleted
		}
		f.reserved = f.size
	}
}
