//go:build !linux

package destination

import "io"

// A Shortcut exists only on Linux.
type Shortcut struct{}

// NewShortcut returns nil.
func NewShortcut(io.Writer) *Shortcut { return nil }

// Try takes nothing.
func (*Shortcut) Try([]byte) int { return 0 }
