package sink

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"
	"sync/atomic"
	"syscall"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/sink/internal/archive"
	"github.com/rxd/rxd/sink/internal/child"
	"github.com/rxd/rxd/sink/internal/framing"
	"github.com/rxd/rxd/sink/internal/pattern"
)

// maxTakenNames is how many names are tried in the search for a free one.
const maxTakenNames = 10_000

// files is the destination that makes a regular file of each container.
type files struct {
	Config
	names   *pattern.Pattern
	archive *archive.Archive
	current atomic.Pointer[os.File]

	firstExt string         // of the first container, which the path's own stands for
	last     pattern.Values // of the last file that got any bytes
	written  bool           // there is such a file
}

func openFiles(ctx context.Context, config Config, names *pattern.Pattern) (*files, error) {
	f := &files{Config: config, names: names}
	if len(config.OnSegment) > 0 {
		if err := child.Find(config.OnSegment[0]); err != nil {
			return nil, err
		}
	}
	if err := f.checkWritable(); err != nil {
		return nil, err
	}
	exts := f.expectedExts()
	if names.Numbered() {
		for _, file := range names.List(exts) {
			f.last.Number = max(f.last.Number, file.Number)
		}
	}
	f.archive = archive.Open(ctx, archive.Config{
		Pattern: names, Keep: config.Keep, KeepSize: config.KeepSize, Command: config.OnSegment,
		Sync: config.segmented(), Patient: config.Block, Logger: config.Logger,
	}, exts)
	return f, nil
}

// checkWritable finds out what creating the first file would run into.
func (f *files) checkWritable() error {
	path := f.names.Path(pattern.Values{Ext: f.names.Ext()})
	_, err := os.Lstat(path)
	switch exists := err == nil && f.names.Known(); {
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return unwritable(f.Path, err)
	case exists && f.Existing == Refuse:
		return existsError(path)
	case exists && f.Existing == Overwrite:
		file, err := os.OpenFile(path, os.O_WRONLY, 0)
		if err != nil {
			return unwritable(path, err)
		}
		return file.Close()
	}
	return f.checkFolder()
}

func (f *files) checkFolder() error {
	folder := f.names.Folder()
	// A missing folder in the name of one file, for one run, is likely a typo.
	if !f.names.Plain() || f.Existing == NextFreeName {
		if err := os.MkdirAll(folder, 0o777); err != nil {
			return unwritable(f.Path, err)
		}
	} else if _, err := os.Stat(folder); errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("cannot write to %s: its folder does not exist; create it, or correct the path", f.Path)
	}
	probe, err := os.CreateTemp(folder, ".rxd-")
	switch {
	case errors.Is(err, syscall.ENOSPC):
		return nil // retention or the user may yet make room
	case err != nil:
		return unwritable(f.Path, err)
	}
	return errors.Join(probe.Close(), os.Remove(probe.Name()))
}

func existsError(path string) error {
	return fmt.Errorf("%s exists: choose another name, or overwrite it with --force", path)
}

// expectedExts returns the extensions that earlier runs will have used.
func (f *files) expectedExts() []string {
	if ext := f.names.Ext(); ext != "" {
		return []string{ext}
	}
	track := f.Tracks[0]
	return []string{f.ext(cmp.Or(track.Format, &reassembly.Format{Kind: track.Kind, Codec: track.Codec}))}
}

func (f *files) ext(format *reassembly.Format) string {
	return strings.TrimPrefix(framing.Extension(f.Format, format), ".")
}

func (f *files) traits() traits { return traits{files: true, bySource: f.names.BySource()} }

func (f *files) open(first *entry) (io.Writer, error) {
	ext := f.ext(first.Format)
	if f.firstExt = cmp.Or(f.firstExt, ext); ext == f.firstExt {
		ext = cmp.Or(f.names.Ext(), ext)
	}
	return &lazyFile{files: f, values: pattern.Values{Time: first.Arrival, SSRC: first.ssrc, Ext: ext}}, nil
}

// create makes the file with the first free name after the last one used.
func (f *files) create(v *pattern.Values) (*os.File, error) {
	v.Number = f.last.Number + 1
	if f.written && f.sameName(*v, f.last) {
		v.Copy = f.last.Copy + 1
	}
	only := !f.written && !f.segmented() && !f.names.Numbered()
	if only && f.Existing == Overwrite {
		return f.archive.Create(*v, os.O_TRUNC)
	}
	for range maxTakenNames {
		file, err := f.archive.Create(*v, os.O_EXCL)
		if !errors.Is(err, fs.ErrExist) {
			return file, err
		}
		// A live stream cannot be had again, so it takes another name instead.
		if only && f.Existing == Refuse && f.Block {
			return nil, existsError(f.names.Path(*v))
		}
		v.Number++
		v.Copy++
	}
	return nil, fmt.Errorf("%d names from %s are all taken: move some files away", maxTakenNames, f.Path)
}

// sameName reports whether only the mark of a copy, or an extension, would
// tell two files apart.
func (f *files) sameName(a, b pattern.Values) bool {
	b.Copy, b.Ext = a.Copy, a.Ext
	return f.names.Path(a) == f.names.Path(b)
}

func (f *files) finish(w io.Writer) {
	if file := w.(*lazyFile).file; file != nil {
		file.Trim()
		f.current.CompareAndSwap(file.File, nil)
		f.archive.Finish(file.File)
	}
}

// name returns the path of the file being written, if any, to any goroutine.
func (f *files) name() string {
	if file := f.current.Load(); file != nil {
		return file.Name()
	}
	return ""
}

func (f *files) gone() <-chan struct{}   { return nil }
func (f *files) reset(fault error) error { return fault }
func (f *files) close() error            { return f.archive.Close() }
