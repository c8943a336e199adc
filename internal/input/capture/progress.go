package capture

import (
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/dustin/go-humanize"
)

const (
	barWidth    = 20
	barInterval = 100 * time.Millisecond
)

// A bar shows on a terminal how far a pass has come. It leaves the cursor at
// the start of its line, so that a log line, which is longer, replaces it.
type bar struct {
	terminal io.Writer // nil for no bar
	label    string
	size     int64 // 0 if not known
	drawnAt  time.Time
	width    int // of the longest line drawn
}

func (b *bar) draw(position int64) {
	if b.terminal == nil || time.Since(b.drawnAt) < barInterval {
		return
	}
	line := b.label + " " + humanize.Bytes(uint64(position))
	if b.size > 0 {
		share := float64(position) / float64(max(b.size, position)) // the file may be growing
		line = fmt.Sprintf("%s [%-*s] %3.0f%%", b.label, barWidth, strings.Repeat("=", int(share*barWidth)), share*100)
	}
	b.drawnAt, b.width = time.Now(), max(b.width, len(line))
	fmt.Fprintf(b.terminal, "%-*s\r", b.width, line)
}

func (b *bar) erase() {
	if b.width > 0 {
		fmt.Fprintf(b.terminal, "%*s\r", b.width, "")
	}
}
