// Package console writes the log of live streams, which must never wait for
// its reader. On a terminal it can keep one status line at the log's foot.
package console

import (
	"os"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/rxd/rxd/internal/observe/logging"
	"github.com/rxd/rxd/internal/settings/config"
)

const (
	// maxPending is how many bytes of lines may wait: a line for each of the
	// most streams that a config can have.
	maxPending = 1 << 20
	// closeTimeout is what a stalled reader may add to a shutdown.
	closeTimeout = 500 * time.Millisecond

	eraseLine = "\r\x1b[K"
)

// A Console is a logger, and the goroutine that writes its lines.
type Console struct {
	Log   *zap.Logger
	Level zap.AtomicLevel

	file *os.File
	json bool
	done chan struct{}

	mu      sync.Mutex
	changed sync.Cond
	pending []byte
	lost    int // lines that found no room
	status  string
	closing bool
}

// Open starts a console on the file. The settings must have been checked.
func Open(file *os.File, settings config.Log) *Console {
	c := &Console{file: file, json: settings.Format == "json", done: make(chan struct{})}
	c.changed.L = &c.mu
	c.Log, c.Level = logging.New(c, settings)
	go c.run()
	return c
}

// Write queues one whole line.
func (c *Console) Write(line []byte) (int, error) {
	c.update(func() {
		if len(c.pending) < maxPending {
			c.pending = append(c.pending, line...)
		} else {
			c.lost++
		}
	})
	return len(line), nil
}

// Close writes what is left, unless the reader is too slow.
func (c *Console) Close() {
	c.update(func() { c.closing = true })
	select {
	case <-c.done:
	case <-time.After(closeTimeout):
	}
}

func (c *Console) update(change func()) {
	c.mu.Lock()
	defer c.mu.Unlock()
	change()
	c.changed.Signal()
}

func (c *Console) run() {
	defer close(c.done)
	for shown := ""; ; {
		lines, status, lost := c.take(shown)
		if lines == nil && status == shown {
			return
		}
		if lost > 0 {
			c.Log.Error("the log's reader was too slow: lines were left out", zap.Int("lines", lost))
		}
		if shown != "" || status != "" {
			lines = slices.Concat([]byte(eraseLine), lines, []byte(status))
		}
		_, _ = c.file.Write(lines) // there is nowhere else to tell of it
		shown = status
	}
}

// take waits for lines, a status other than the one shown, or Close.
func (c *Console) take(shown string) (lines []byte, status string, lost int) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for c.pending == nil && c.status == shown && !c.closing {
		c.changed.Wait()
	}
	lines, lost, c.pending, c.lost = c.pending, c.lost, nil, 0
	return lines, c.status, lost
}
