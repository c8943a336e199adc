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
	channel := strings.ReplaceAll(k.Channel.Suffix(), "#", "-")
	return fmt.Sprintf("%s_%d%s_%08x", strings.ReplaceAll(host, ":", "-"), k.To.Port(), channel, k.SSRC)
}

// commands returns, for each stream, the shortest command that selects it alone.
func (in Invocation) commands(streams []*Stream) []string {
	onPort := func(s *Stream) Key { return Key{To: netip.AddrPortFrom(netip.Addr{}, s.To.Port()), SSRC: s.SSRC} }
	atAddress := func(s *Stream) Key { return Key{To: s.To, SSRC: s.SSRC} }
	sharing := map[Key]int{}
	for _, s := range streams {
		sharing[Key{SSRC: s.SSRC}]++
		sharing[onPort(s)]++
		sharing[atAddress(s)]++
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
		if kind := s.Kind(); sharing[atAddress(s)] > 1 && kind != "" { // channels of one connection
			words = append(words, "--track", kind)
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
