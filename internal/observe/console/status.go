package console

import (
	"cmp"
	"fmt"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/dustin/go-humanize"
	"golang.org/x/term"

	"github.com/rxd/rxd/internal/observe/stats"
)

const refreshInterval = 500 * time.Millisecond

// ShowStatus keeps a status line fresh until hide is called, if the log is text
// on a terminal that no reader of stdout shares.
func (c *Console) ShowStatus(snapshot func() stats.Report) (hide func()) {
	if c.json || !term.IsTerminal(int(c.file.Fd())) || os.Getenv("TERM") == "dumb" || isPipe(os.Stdout) {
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
				c.setStatus("")
				return
			case now := <-ticker.C:
				report := snapshot()
				c.setStatus(describe(before, report, now.Sub(since)))
				before, since = report, now
			}
		}
	})
	return func() {
		close(stop)
		showing.Wait()
	}
}

// isPipe tells whether another program reads the file. Such a program, as ffmpeg
// does, may keep a status line of its own. Some shells make pipes of sockets.
func isPipe(file *os.File) bool {
	info, err := file.Stat()
	return err == nil && info.Mode()&(os.ModeNamedPipe|os.ModeSocket) != 0
}

func (c *Console) setStatus(status string) {
	// A line that wraps cannot be erased.
	if width, _, err := term.GetSize(int(c.file.Fd())); err == nil && width > 0 {
		status = status[:min(len(status), width-1)]
	}
	c.update(func() { c.status = status })
}

// describe returns ASCII that is all our own.
func describe(before, now stats.Report, elapsed time.Duration) string {
	parts := make([]string, len(now.Tracks))
	for i, track := range now.Tracks {
		parts[i] = cmp.Or(track.Codec, "rtp")
		if len(track.Problems) > 0 {
			parts[i] += " problem: " + track.Problems[0].Name
			continue
		}
		if track.State != stats.Receiving {
			parts[i] += " " + strings.ReplaceAll(track.State, "_", " ")
			continue
		}
		bits := 8 * float64(track.BytesReceived)
		if i < len(before.Tracks) { // a camera's tracks may change
			bits = max(bits-8*float64(before.Tracks[i].BytesReceived), 0)
		}
		parts[i] += fmt.Sprintf(" %s, %d frames, %d lost, jitter %.1f ms, wait %.0f ms",
			humanize.SIWithDigits(bits/elapsed.Seconds(), 1, "bit/s"), track.FramesWritten, track.PacketsLost, track.JitterMS, track.LatencyMS)
		if track.FramesDropped > 0 {
			parts[i] += fmt.Sprintf(", %d dropped", track.FramesDropped)
		}
	}
	for _, stream := range now.Streams {
		if stream.Camera != nil && !stream.Up() {
			return "camera " + stream.Camera.State
		}
	}
	return strings.Join(parts, " | ")
}
