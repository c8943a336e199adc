// Package disk appends to a new regular file at little cost.
package disk

import "os"

// A File is a file that began empty, and grows only by Append.
type File struct {
	*os.File
	appender
}

// New takes over the appending to an empty file.
func New(file *os.File) *File {
	f := &File{File: file}
	f.prepare()
	return f
}
