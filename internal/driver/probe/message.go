package probe

import (
	"bytes"
	"regexp"
	"strconv"
	"strings"
)

// The largest SIP or RTSP message that is read, and its longest first line.
const (
	maxMessage   = 64 << 10
	maxStartLine = 4 << 10
)

var startLinePattern = regexp.MustCompile(`^(?:[A-Z_]+ \S+ )?(SIP|RTSP)/\d\.\d`)

// A message is a SIP or RTSP request or response.
type message struct {
	rtsp      bool
	transport string // RTSP's Transport header
	callID    string // SIP's Call-ID header
	length    int    // of the body, as declared
	body      []byte
}

// mayStartMessage is a quick test that nearly all other traffic fails: a
// message starts with three capitals, of which data may hold only the first.
func mayStartMessage(data []byte) bool {
	for _, b := range data[:min(len(data), 3)] {
		if b < 'A' || b > 'Z' {
			return false
		}
	}
	return len(data) > 0
}

// cutHeader splits a message at its empty line, if that has come.
func cutHeader(data []byte) (header, body []byte, ok bool) {
	header, body, ok = bytes.Cut(data, []byte("\n\r\n"))
	if before, _, bare := bytes.Cut(header, []byte("\n\n")); bare {
		return before, data[len(before)+2:], true
	}
	return header, body, ok
}

// isMessage reports whether data starts with the first line of a message.
func isMessage(data []byte) bool {
	return mayStartMessage(data) && startLinePattern.Match(data[:min(len(data), maxStartLine)])
}

// parseHeader reads a header of which isMessage is true.
func parseHeader(header []byte) message {
	m := message{rtsp: string(startLinePattern.FindSubmatch(header)[1]) == "RTSP"}
	for line := range strings.Lines(string(header)) {
		name, value, _ := strings.Cut(line, ":")
		switch strings.ToLower(strings.TrimSpace(name)) {
		case "content-length", "l":
			m.length, _ = strconv.Atoi(strings.TrimSpace(value))
		case "call-id", "i":
			m.callID = strings.Clone(strings.TrimSpace(value))
		case "transport":
			m.transport = strings.ToLower(value)
		}
	}
	return m
}

// sdp returns the session description that is the body or one of its parts
// (RFC 5621), or nil.
func (m message) sdp() []byte {
	start := bytes.Index(append([]byte("\n"), m.body...), []byte("\nv=0"))
	if start < 0 {
		return nil
	}
	text, _, _ := bytes.Cut(m.body[start:], []byte("\n--"))
	return text
}
