// Package stdout knows the names of standard output.
package stdout

import "slices"

// Path is the usual one.
const Path = "-"

// Is reports whether a path is any of them.
func Is(path string) bool {
	return slices.Contains([]string{Path, "/dev/stdout", "/dev/fd/1", "/proc/self/fd/1"}, path)
}
