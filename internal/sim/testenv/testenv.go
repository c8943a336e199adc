// Package testenv keeps tests independent of their surroundings. Those that need
// outside programs or root skip without them, and fail instead under CI=true.
package testenv

import (
	"os"
	"os/exec"
	"testing"
)

// Need requires the programs to be on the PATH. Running them takes seconds, so
// the test is [Slow] too.
func Need(tb testing.TB, programs ...string) {
	tb.Helper()
	Slow(tb)
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			Missing(tb, program+" is not installed")
		}
	}
}

// NeedRoot requires the test to run as root.
func NeedRoot(tb testing.TB) {
	tb.Helper()
	if os.Geteuid() != 0 {
		Missing(tb, "it needs root")
	}
}

// Missing ends a test that cannot run here, for the given reason.
func Missing(tb testing.TB, reason string) {
	tb.Helper()
	if os.Getenv("CI") == "true" {
		tb.Fatalf("this test must run under CI=true, but %s", reason)
	}
	tb.Skip(reason)
}

// Slow skips a test under -short. It is for those that take seconds of CPU or
// wait out a long timer.
func Slow(tb testing.TB) {
	tb.Helper()
	if testing.Short() {
		tb.Skip("it is too slow for -short")
	}
}
