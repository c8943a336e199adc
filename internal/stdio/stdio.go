// Package stdio knows the paths that stand for the standard streams.
package stdio

import "slices"

// IsStdout reports whether a path is one of the names of standard output.
func IsStdout(path string) bool {
	return slices.Contains([]string{"-", "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1"}, path)
}
