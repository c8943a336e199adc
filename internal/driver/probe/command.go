package probe

import (
	"cmp"
	"fmt"
	"net/netip"
	"regexp"
	"runtime"
	"strings"

	"github.com/rxd/rxd/internal/codec"
	"github.com/rxd/rxd/internal/settings/textfile"
)

// An Invocation is how the user named the program and the capture, which the
// suggested commands repeat.
type Invocation struct {
	Program, Capture string
}

// Name is unique in a capture, and safe as a file name on any system.
func (k Key) Name() string {
	host := k.To.Addr().String()
	if host[0] == ':' { // 0::1 is ::1, and does not become a flag
		host = "0" + host
	}
	return fmt.Sprintf("%s_%d_%08x", strings.ReplaceAll(host, ":", "-"), k.To.Port(), k.SSRC)
}

// Obstacle says why a stream cannot be extracted as it stands, or is empty.
func (s *Stream) Obstacle() string {
	switch {
	case s.snapped():
		return fmt.Sprintf("the capture's snap length cut %d of the stream's %d packets short", s.Truncated, s.Packets)
	case s.Format.Name == "":
		return fmt.Sprintf("the codec of payload type %d cannot be told: give --sdp FILE, or --codec with one of %s",
			s.Types[0], strings.Join(codec.Names(), ", "))
	case !s.Format.Primary():
		return "it only accompanies another stream"
	case !s.Supported():
		return fmt.Sprintf("the codec %s is not supported, only %s", textfile.Quote(s.Format.Name), strings.Join(codec.Names(), ", "))
	}
	return ""
}

// snapped reports whether truncation has left too little of the stream to tell
// its codec or to write anything.
func (s *Stream) snapped() bool {
	return s.Truncated == s.Packets || s.Format.Name == "" && s.Truncated > s.Packets/2
}

// commands returns, for each stream, the shortest command that selects it alone.
func (in Invocation) commands(streams []*Stream) []string {
	onPort := func(s *Stream) Key { return Key{netip.AddrPortFrom(netip.Addr{}, s.To.Port()), s.SSRC} }
	sharing := map[Key]int{}
	for _, s := range streams {
		sharing[Key{SSRC: s.SSRC}]++
		sharing[onPort(s)]++
	}
	capture := in.Capture
	if len(capture) > 1 && capture[0] == '-' {
		capture = "./" + capture
	}
	commands := make([]string, len(streams))
	for i, s := range streams {
		words := []string{in.Program, "extract", capture, "--ssrc", fmt.Sprintf("0x%08x", s.SSRC)}
		if s.To.Port() != 0 && sharing[Key{SSRC: s.SSRC}] > 1 {
			words = append(words, "--port", fmt.Sprint(s.To.Port()))
			if sharing[onPort(s)] > 1 {
				words = append(words, "--host", s.To.Addr().String())
			}
		}
		format, _ := codec.Lookup(s.Format.Name)
		words = append(words, "-o", s.Name()+"."+cmp.Or(format.Extension, "{ext}"))
		for j, word := range words {
			words[j] = shellQuote(word)
		}
		commands[i] = strings.Join(words, " ")
	}
	return commands
}

var plainWordPattern = regexp.MustCompile(`^[\w./:@+-]+$`)

// shellQuote returns printable text that a shell reads as the one word.
func shellQuote(word string) string {
	switch {
	case plainWordPattern.MatchString(word):
		return word
	case runtime.GOOS == "windows": // where no name holds a quote
		return `"` + textfile.Printable(word) + `"`
	case textfile.Printable(word) == word:
		return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
	}
	// Every shell has printf, but strips the newlines that end its output.
	var escaped strings.Builder
	stem := strings.TrimRight(word, "\n")
	for _, b := range []byte(stem) {
		if plainWordPattern.Match([]byte{b}) {
			escaped.WriteByte(b)
		} else {
			fmt.Fprintf(&escaped, `\%03o`, b)
		}
	}
	return `"$(printf '` + escaped.String() + `')"` + strings.Repeat(`$'\n'`, len(word)-len(stem))
}
