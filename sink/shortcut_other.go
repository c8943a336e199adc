//go:build !linux

package sink

import "os"

// Only Linux has a shortcut past the writer.
type shortcut struct{}

func newShortcut(*os.File) *shortcut { return nil }

func (*shortcut) try([]byte) int { return 0 }
