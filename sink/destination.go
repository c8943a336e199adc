package sink

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"github.com/rxd/rxd/internal/stdio"
	"github.com/rxd/rxd/sink/internal/pattern"
)

// A destination is where containers go. Only the writer calls it.
type destination interface {
	traits() traits
	// open returns where to write the container that begins with a frame. That
	// is an [io.WriterAt] too if, and only if, it is a regular file.
	open(first *entry) (io.Writer, error)
	// finish takes back what open returned.
	finish(io.Writer)
	// gone is closed when the reader has left, if that can be seen without
	// writing. It may be nil.
	gone() <-chan struct{}
	// reset tidies up after a fault, and returns the error to report, or nil
	// if the reader has only left.
	reset(fault error) error
	close() error
}

// traits tell the kinds of destination apart.
type traits struct {
	live     bool // it is not a regular file
	files    bool // each container is a file, so two can be open at once
	bySource bool // a new SSRC begins a new container
	comeback comeback
}

// A comeback says when a destination is tried again after a fault.
type comeback int

const (
	afterBackoff comeback = iota
	withReader
	never
)

var errReaderGone = errors.New("the reader has gone")

// unlessReaderGone returns a fault, or nil if it says that a pipe has no reader.
func unlessReaderGone(fault error) error {
	if errors.Is(fault, errReaderGone) || errors.Is(fault, os.ErrClosed) || brokenPipe(fault) {
		return nil
	}
	return fault
}

// sequential hides all but Write, so that no framer seeks in a pipe.
type sequential struct{ file *os.File }

func (s sequential) Write(p []byte) (int, error) { return s.file.Write(p) }

// openDestination picks the kind of destination by what the path is. When ctx
// ends, the destination interrupts whatever it can.
func openDestination(ctx context.Context, config Config) (destination, error) {
	if len(config.Exec) > 0 {
		return openProgram(ctx, config)
	}
	if stdio.IsStdout(config.Path) {
		return openStdout(ctx)
	}
	names, err := config.pattern()
	if err != nil {
		return nil, err
	}
	path, mode := existingMode(config, names)
	switch {
	case mode.IsRegular():
		return openFiles(ctx, config, names)
	case mode.IsDir():
		return nil, fmt.Errorf("%s is a folder: add a file name, such as {time}.mkv", path)
	case config.segmented():
		return nil, fmt.Errorf("%s is not a regular file, so it cannot be cut into segments: leave out segment and segment_size", path)
	case mode&fs.ModeNamedPipe != 0:
		return openFIFO(ctx, config, path)
	}
	return openDevice(path)
}

// existingMode returns the type of what the path names already. What is not
// there is to be a regular file.
func existingMode(config Config, names *pattern.Pattern) (path string, mode fs.FileMode) {
	path = config.Path
	if names.Known() {
		path = names.Path(pattern.Values{Ext: names.Ext()})
	}
	if info, err := os.Stat(path); err == nil {
		mode = info.Mode()
	}
	return path, mode
}

// unwritable words an error from checking a path at the start.
func unwritable(path string, err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return fmt.Errorf("cannot write to %s: %w; correct the path or its permissions", path, err)
}
