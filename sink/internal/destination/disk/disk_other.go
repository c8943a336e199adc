//go:build !linux

package disk

type appender struct{}

func (f *File) prepare() {}

// Append writes the pieces in order.
func (f *File) Append(pieces [][]byte) (written int, err error) {
	for i := 0; i < len(pieces) && err == nil; i++ {
		var n int
		n, err = f.Write(pieces[i])
		written += n
	}
	return written, err
}

// Trim has nothing to do here.
func (f *File) Trim() {}
