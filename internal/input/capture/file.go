package capture

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"golang.org/x/term"

	"github.com/rxd/rxd/internal/settings/textfile"
)

// Stdin is the path that stands for standard input.
const Stdin = "-"

// A File is a capture that can be read from its start more than once, even if
// it comes through a pipe.
type File struct {
	// Name is safe to show.
	Name string

	terminal io.Writer
	file     *os.File
	size     int64 // 0 for a pipe
	position int64

	// pipe is nil for a regular file. spool holds what has been kept of it.
	pipe  *io.PipeReader
	spool *os.File
}

// Open opens a file, a FIFO or [Stdin]. A pipe ends when ctx does. Unless
// terminal is nil, each pass draws a progress bar on it.
func Open(ctx context.Context, path string, terminal io.Writer) (*File, error) {
	f := &File{Name: "standard input", terminal: terminal, file: os.Stdin}
	if path != Stdin {
		f.Name = textfile.Printable(path)
		file, err := open(ctx, path)
		if err != nil {
			return nil, f.failure(err)
		}
		f.file = file
	}
	info, err := f.file.Stat()
	switch {
	case err != nil:
		return nil, errors.Join(f.failure(err), f.Close())
	case info.IsDir():
		return nil, errors.Join(f.failure(errors.New("it is a folder")), f.Close())
	case term.IsTerminal(int(f.file.Fd())):
		return nil, errors.Join(f.failure(errors.New("it is a terminal: pipe a capture in, or name a file")), f.Close())
	case info.Mode().IsRegular():
		f.size = info.Size()
	default:
		f.pipe = interruptible(ctx, f.file)
	}
	return f, nil
}

// open gives up when ctx ends, since opening a FIFO waits for its writer.
func open(ctx context.Context, path string) (*os.File, error) {
	var file *os.File
	opened := make(chan error, 1)
	go func() {
		var err error
		file, err = os.Open(path)
		opened <- err
	}()
	select {
	case err := <-opened:
		return file, err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// interruptible ends with ctx even while a read of the file blocks.
func interruptible(ctx context.Context, file *os.File) *io.PipeReader {
	reader, writer := io.Pipe()
	go func() {
		defer context.AfterFunc(ctx, func() { writer.Close() })()
		_, err := io.Copy(writer, file)
		writer.CloseWithError(err)
	}()
	return reader
}

// IsPipe reports whether the capture can be read twice only by spooling it.
func (f *File) IsPipe() bool { return f.pipe != nil }

// Position is how many bytes the present pass has read, before decompression.
func (f *File) Position() int64 { return f.position }

// A Pass is one reading of a capture.
type Pass struct {
	// Label goes before the progress bar.
	Label string
	// Again says that one more pass follows. What this one takes from a pipe is
	// then kept in a temporary file.
	Again bool
	// Visit is given each packet, and returns false to stop.
	Visit func(*Packet) bool
}

// Scan reads from the start until the pass stops, the capture ends or ctx does.
func (f *File) Scan(ctx context.Context, pass Pass) (Tally, error) {
	input, err := f.rewind(pass.Again)
	if err != nil {
		return Tally{}, f.failure(err)
	}
	f.position = 0
	m := &meter{ctx: ctx, input: input, position: &f.position, bar: bar{terminal: f.terminal, label: pass.Label, size: f.size}}
	defer m.bar.erase()
	reader, err := NewReader(m)
	if err != nil {
		if ctx.Err() != nil {
			return Tally{}, nil
		}
		return Tally{}, f.failure(err)
	}
	packet, err := reader.Next()
	for err == nil && pass.Visit(packet) {
		packet, err = reader.Next()
	}
	tally := reader.Tally()
	if ctx.Err() != nil {
		tally.Damage = nil // the interruption cut the last record
	}
	if err != nil && !errors.Is(err, io.EOF) {
		return tally, f.failure(err)
	}
	return tally, nil
}

func (f *File) rewind(again bool) (io.Reader, error) {
	switch {
	case !f.IsPipe():
		_, err := f.file.Seek(0, io.SeekStart)
		return f.file, err
	case f.spool != nil:
		_, err := f.spool.Seek(0, io.SeekStart)
		return io.MultiReader(f.spool, f.pipe), err
	case !again:
		return f.pipe, nil
	}
	spool, err := os.CreateTemp("", "rxd-capture-")
	if err != nil {
		return nil, err
	}
	f.spool = spool
	_ = os.Remove(spool.Name()) // so that not even a crash leaves it; Windows refuses until Close
	return io.TeeReader(f.pipe, spool), nil
}

// failure names the capture in an error.
func (f *File) failure(err error) error {
	var cause *fs.PathError
	switch {
	case !errors.As(err, &cause):
	case f.IsPipe() && cause.Path != f.file.Name():
		return fmt.Errorf("cannot keep %s in a temporary file: %w: set TMPDIR to a folder with room, or name a file", f.Name, err)
	default:
		err = cause.Err
	}
	return fmt.Errorf("cannot read %s: %w", f.Name, err)
}

// Close releases the file and removes its spool.
func (f *File) Close() error {
	if f.pipe != nil {
		f.pipe.Close()
	}
	if f.spool != nil {
		f.spool.Close()
		_ = os.Remove(f.spool.Name())
	}
	return f.file.Close()
}

// A meter follows the position of a pass, and ends it with its context.
type meter struct {
	ctx      context.Context
	input    io.Reader
	position *int64
	bar      bar
}

func (m *meter) Read(buffer []byte) (int, error) {
	if m.ctx.Err() != nil {
		return 0, io.EOF
	}
	n, err := m.input.Read(buffer)
	*m.position += int64(n)
	m.bar.draw(*m.position)
	return n, err
}
