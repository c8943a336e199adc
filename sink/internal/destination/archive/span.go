package archive

import (
	"os"
	"strings"
	"time"
)

// A File is one that an archive has created or taken up.
type File struct {
	*os.File
	Span
	// stream is whose it is, if the archive is for all names.
	stream string
	// Torn says that a write has failed, so that the container lacks its end.
	Torn bool
}

// A Span is the time that a file's media covers.
type Span struct {
	Start    time.Time
	Duration time.Duration // 0 until the file is finished
}

// note is the form in which a file's mark keeps its span for a later run.
func (s Span) note() []byte {
	return []byte(s.Start.UTC().Format(time.RFC3339Nano) + " " + s.Duration.String())
}

// recoveredSpan goes by a mark's note, and for what that lacks by when the file
// was last written.
func recoveredSpan(note []byte, written time.Time) (s Span) {
	start, duration, _ := strings.Cut(string(note), " ")
	var err error
	if s.Start, err = time.Parse(time.RFC3339Nano, start); err != nil {
		return Span{Start: written}
	}
	if s.Duration, _ = time.ParseDuration(duration); s.Duration <= 0 {
		s.Duration = max(written.Sub(s.Start), 0)
	}
	return s
}
