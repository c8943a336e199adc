//go:build linux

package test

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rxd/rxd/internal/sim/testenv"
)

// openTerminal returns a pseudo-terminal, and what is written to it.
func openTerminal(t *testing.T) (*os.File, *transcript) {
	t.Helper()
	master, err := os.OpenFile("/dev/ptmx", os.O_RDWR|syscall.O_NOCTTY, 0)
	if err != nil {
		testenv.Missing(t, "there are no pseudo-terminals")
	}
	t.Cleanup(func() { master.Close() })
	number, err := unix.IoctlGetInt(int(master.Fd()), unix.TIOCGPTN)
	if err != nil {
		t.Fatal(err)
	}
	if err := unix.IoctlSetPointerInt(int(master.Fd()), unix.TIOCSPTLCK, 0); err != nil {
		t.Fatal(err)
	}
	terminal, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|syscall.O_NOCTTY, 0)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { terminal.Close() })
	screen := new(transcript)
	go func() { _, _ = io.Copy(screen, master) }() // it ends with an error when the terminal closes
	return terminal, screen
}

func TestStatusLineLeavesTheTerminalToTheReaderOfStdout(t *testing.T) {
	t.Parallel()
	for _, piped := range []bool{false, true} {
		t.Run(fmt.Sprint("piped=", piped), func(t *testing.T) {
			t.Parallel()
			terminal, screen := openTerminal(t)
			cmd := exec.Command(rxdPath, "recv", "--listen", loopback(freePort(t)), "--codec", "h264", "-o", os.DevNull)
			cmd.Env, cmd.Stderr = append(os.Environ(), "TERM=xterm"), terminal
			if !piped {
				cmd.Stdout = terminal
			}
			start(t, cmd)
			hasStatus := func() bool { return strings.Contains(screen.String(), "\r\x1b[K") }
			if !piped {
				eventually(t, "there is a status line", hasStatus)
				return
			}
			// This warning takes several times as long as the first status line.
			eventually(t, "it warns", func() bool { return strings.Contains(screen.String(), "no packets have come") })
			if hasStatus() {
				t.Errorf("the terminal shows %q", screen)
			}
		})
	}
}
