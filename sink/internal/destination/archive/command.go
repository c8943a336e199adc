package archive

import (
	"cmp"
	"context"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/rxd/rxd/sink/internal/destination/child"
)

const (
	// maxBacklog is how many files may wait for the command.
	maxBacklog = 64
	// commandTimeout is how long one run of the command may take.
	commandTimeout = 10 * time.Minute
	// pathWord stands for the file in the command's arguments.
	pathWord = "{path}"
)

// enqueue hands a synced file to the command.
func (a *Archive) enqueue(file *File) {
	path := file.Name()
	switch {
	case len(a.Command) == 0:
		a.release(path)
	case a.Block || len(a.synced) < maxBacklog:
		a.synced <- file
	default:
		a.Logger.Warn("on_segment is too slow: it is not run for this file",
			zap.String("file", path), zap.Int("waiting", maxBacklog))
		a.release(path)
	}
}

// runCommands runs the command on one file at a time, in order.
func (a *Archive) runCommands(ctx context.Context) {
	defer close(a.changed)
	log := child.NewLog(a.Logger.With(zap.String("program", "on_segment")))
	for file := range a.synced {
		path := file.Name()
		process, err := child.Start(ctx, arguments(a.Command, path), nil, log, a.environment(file)...)
		if err == nil {
			err = process.Wait(commandTimeout)
		}
		if err != nil && ctx.Err() != nil {
			a.Logger.Warn("on_segment had no time to finish: it runs again at the next start", zap.String("file", path))
			a.unlock(path)
			continue
		}
		if err != nil {
			a.Logger.Warn("on_segment failed", zap.String("file", path), zap.Error(err))
		}
		a.release(path)
	}
}

// environment tells the command what it could otherwise learn only by probing the file.
func (a *Archive) environment(file *File) []string {
	var size int64
	if info, err := os.Stat(file.Name()); err == nil {
		size = info.Size()
	}
	return []string{
		"RXD_STREAM=" + cmp.Or(file.stream, a.Stream),
		"RXD_START=" + file.Start.UTC().Format("2006-01-02T15:04:05.000Z"),
		"RXD_DURATION=" + strconv.FormatFloat(file.Duration.Seconds(), 'f', 3, 64),
		"RXD_SIZE=" + strconv.FormatInt(size, 10),
	}
}

// arguments puts the path where the command asks for it, or else last. The
// path is made absolute, so that it cannot be taken for an option.
func arguments(command []string, path string) []string {
	if absolute, err := filepath.Abs(path); err == nil {
		path = absolute
	}
	argv := slices.Clone(command)
	if !slices.ContainsFunc(argv[1:], func(arg string) bool { return strings.Contains(arg, pathWord) }) {
		return append(argv, path)
	}
	for i := 1; i < len(argv); i++ {
		argv[i] = strings.ReplaceAll(argv[i], pathWord, path)
	}
	return argv
}
