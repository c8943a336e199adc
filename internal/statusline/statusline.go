// Package statusline keeps one live line at the foot of a terminal's log.
package statusline

import (
	"cmp"
	"fmt"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/dustin/go-humanize"
	"golang.org/x/term"

	"github.com/rxd/rxd/internal/stats"
)

const (
	refreshInterval = 500 * time.Millisecond
	eraseLine       = "\r\x1b[K"
)

// A Line is a terminal. What is written to it appears above the status.
type Line struct {
	terminal *os.File
	enabled  bool

	mu     sync.Mutex
	status string
}

// New returns a line on the file. It shows no status unless one is wanted and
// the file is a terminal.
func New(file *os.File, wanted bool) *Line {
	return &Line{terminal: file, enabled: wanted && term.IsTerminal(int(file.Fd())) && os.Getenv("TERM") != "dumb"}
}

// Write writes whole lines.
func (l *Line) Write(lines []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.status == "" {
		return l.terminal.Write(lines)
	}
	_, err := fmt.Fprintf(l.terminal, "%s%s%s", eraseLine, lines, l.status)
	return len(lines), err
}

// Show keeps the status fresh until hide is called.
func (l *Line) Show(snapshot func() stats.Report) (hide func()) {
	if !l.enabled {
		return func() {}
	}
	stop := make(chan struct{})
	var showing sync.WaitGroup
	showing.Go(func() {
		ticker := time.NewTicker(refreshInterval)
		defer ticker.Stop()
		for before, since := snapshot(), time.Now(); ; {
			select {
			case <-stop:
				l.set("")
				return
			case now := <-ticker.C:
				report := snapshot()
				l.set(describe(before, report, now.Sub(since)))
				before, since = report, now
			}
		}
	})
	return func() {
		close(stop)
		showing.Wait()
	}
}

func (l *Line) set(status string) {
	// A line that wraps cannot be erased.
	if width, _, err := term.GetSize(int(l.terminal.Fd())); err == nil && width > 0 {
		status = status[:min(len(status), width-1)]
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.status = status
	fmt.Fprint(l.terminal, eraseLine, status)
}

// describe returns ASCII that is all our own.
func describe(before, now stats.Report, elapsed time.Duration) string {
	parts := make([]string, len(now.Tracks))
	for i, track := range now.Tracks {
		parts[i] = cmp.Or(track.Codec, "rtp")
		if track.State != stats.Receiving {
			parts[i] += " " + strings.ReplaceAll(track.State, "_", " ")
			continue
		}
		bits := 8 * float64(track.BytesReceived-before.Tracks[i].BytesReceived)
		parts[i] += fmt.Sprintf(" %s, %d frames, %d lost, jitter %.1f ms, wait %.0f ms",
			humanize.SIWithDigits(bits/elapsed.Seconds(), 1, "bit/s"), track.FramesWritten, track.PacketsLost, track.JitterMS, track.LatencyMS)
		if track.FramesDropped > 0 {
			parts[i] += fmt.Sprintf(", %d dropped", track.FramesDropped)
		}
	}
	return strings.Join(parts, " | ")
}
