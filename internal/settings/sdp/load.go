package sdp

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"sync"
	"time"

	"github.com/rxd/rxd/internal/settings/textfile"
)

// Stdin is the path that stands for standard input.
const Stdin = "-"

// endPause is how long the silence after an empty line must last to end a description.
const endPause = 200 * time.Millisecond

var endsInEmptyLine = regexp.MustCompile(`(?s)(^|\n)m=.*\n\r*\n$`)

// readStdin keeps what it has read, since a reload cannot read it again.
var readStdin = sync.OnceValues(func() ([]byte, error) { return readPipe(os.Stdin) })

// Load reads the description in a file, or on [Stdin].
func Load(path string) (*Session, error) {
	read := func() ([]byte, error) { return textfile.Read(path, MaxSize) }
	if path == Stdin {
		path, read = "stdin", readStdin
	}
	data, err := read()
	if err != nil {
		return nil, err
	}
	return Parse(path, data)
}

// readPipe reads to the end, or to a pause after an empty line that follows a
// media section: ffmpeg prints its description so, and keeps the pipe open.
func readPipe(pipe io.Reader) (data []byte, err error) {
	type result struct {
		data []byte
		err  error
	}
	for {
		next := make(chan result, 1)
		go func() {
			buffer := make([]byte, 4096)
			n, err := pipe.Read(buffer)
			next <- result{buffer[:n], err}
		}()
		var paused <-chan time.Time
		if bytes.HasSuffix(data, []byte("\n")) && endsInEmptyLine.Match(data) {
			paused = time.After(endPause)
		}
		select {
		case <-paused:
			return data, nil
		case r := <-next:
			switch data = append(data, r.data...); {
			case errors.Is(r.err, io.EOF), len(data) > MaxSize: // Parse names the limit
				return data, nil
			case r.err != nil:
				return nil, fmt.Errorf("cannot read stdin: %w", r.err)
			}
		}
	}
}
