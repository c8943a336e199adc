//go:build race

package test

// With the race detector on, the binary under test has it too.
var buildFlags = []string{"-race"}
