package destination

import (
	"context"
	"errors"
	"io/fs"
	"os"

	"golang.org/x/sys/windows"
)

// openPipe connects to a named pipe, or returns errNoReader.
func openPipe(_ context.Context, path string) (*pipe, error) {
	file, err := os.OpenFile(path, os.O_WRONLY, 0)
	if errors.Is(err, fs.ErrNotExist) || errors.Is(err, windows.ERROR_PIPE_BUSY) {
		return nil, errNoReader
	} else if err != nil {
		return nil, err
	}
	return &pipe{file: file}, nil
}

func reopenPipe(context.Context, *os.File) *pipe { return nil }

func brokenPipe(err error) bool {
	return errors.Is(err, windows.ERROR_BROKEN_PIPE) || errors.Is(err, windows.ERROR_NO_DATA)
}
