// Package quirk reports each kind of sender fault once.
package quirk

import "slices"

// A Log passes each distinct message to its Warn function, if any, once.
type Log struct {
	Warn func(message string)
	told []string
}

// Note reports a fault. The messages must come from a fixed set, which keeps
// the log small and a repeat free of allocation.
func (l *Log) Note(message string) {
	if l.Warn == nil || slices.Contains(l.told, message) {
		return
	}
	l.told = append(l.told, message)
	l.Warn(message)
}
