//go:build !amd64

package annexb

// skip leaves the whole search to the standard library.
func skip([]byte) int { return 0 }
