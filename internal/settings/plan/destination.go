package plan

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/rxd/rxd/internal/settings/textfile"
	"github.com/rxd/rxd/internal/stdout"
)

// CheckDestinations says which outputs could not be opened on this machine, and
// changes nothing on it. A lack of permission is only a warning, since the
// stream may be run by another user.
func (s *Stream) CheckDestinations() (faults, warnings []error) {
	for i := range s.Outputs {
		o := &s.Outputs[i]
		cite := func(err error) error {
			return fmt.Errorf("stream %s: output %s: %w", s.Name, textfile.Printable(o.Target()), err)
		}
		for _, command := range [][]string{o.Exec, o.OnSegment} {
			if err := FindProgram(command); err != nil {
				faults = append(faults, cite(err))
			}
		}
		if o.Path == "" {
			continue
		}
		if err := checkPath(s.destination(i), o.Segment > 0 || o.SegmentSize > 0); errors.Is(err, fs.ErrPermission) {
			warnings = append(warnings, cite(err))
		} else if err != nil {
			faults = append(faults, cite(err))
		}
	}
	return faults, warnings
}

// FindProgram returns an error if a command names a program that cannot be run.
func FindProgram(command []string) error {
	if len(command) == 0 {
		return nil
	}
	if _, err := exec.LookPath(command[0]); err != nil {
		return fmt.Errorf("cannot run %s: %w; install it, or give its full path", textfile.Printable(command[0]), errors.Unwrap(err))
	}
	return nil
}

// checkPath takes the placeholders that are left in a path for plain names.
func checkPath(path string, segmented bool) error {
	if path == stdout.Path {
		return nil
	}
	switch info, err := os.Stat(path); {
	case err != nil || info.Mode().IsRegular():
	case info.IsDir():
		return errors.New("it is a folder: add a file name, such as {time}.mkv")
	case segmented:
		return errors.New("it is not a regular file, so it cannot be cut into segments: leave out segment and segment_size")
	default:
		return nil // a FIFO or a device
	}
	for at := path; at != filepath.Dir(at); at = filepath.Dir(at) {
		if err := checkLevel(at); !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	return nil
}

// checkLevel judges the file, or the deepest of its folders that exists.
func checkLevel(path string) error {
	_, err := os.Stat(path)
	if errors.Is(err, fs.ErrNotExist) {
		folder := filepath.Dir(path)
		if _, err = os.Stat(folder); err == nil {
			path, err = folder, canCreateIn(folder)
		}
	}
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	if err != nil {
		return fmt.Errorf("cannot write to %s: %w; correct the path or its permissions", textfile.Printable(path), err)
	}
	return nil
}
