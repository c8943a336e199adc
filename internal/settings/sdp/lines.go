package sdp

import (
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/rxd/rxd/internal/settings/textfile"
)

// A line is one field of a description.
type line struct {
	textfile.Position
	// name is the type letter, or "a=" and the attribute, in lower case. It is
	// empty for text that is not SDP.
	name  string
	value string
}

var (
	fieldPattern     = regexp.MustCompile(`^([A-Za-z]) *= *`)
	attributePattern = regexp.MustCompile(`^([\w-]*) *:? *`)
	keyPattern       = regexp.MustCompile(`(?i)inline *:`)
	strayKeyPattern  = regexp.MustCompile(`(?i)(inline|crypto) *:`)
	mediaPattern     = regexp.MustCompile(`(?im)^[\pZ\t>]*m[\pZ\t]*=`)
	unescape         = strings.NewReplacer(`\r`, "", `\n`, "\n", `\/`, "/", `\"`, `"`)
)

// plainSpaces replaces the no-break space of the Windows and ISO code pages,
// which comes of pasting from a web page. No field that is read holds a letter
// that the byte could be instead.
func plainSpaces(data []byte) []byte {
	const noBreakSpace = 0xA0
	plain := slices.Clone(data)
	for at := range string(data) { // it passes over the later bytes of UTF-8 characters
		if data[at] == noBreakSpace {
			plain[at] = ' '
		}
	}
	return plain
}

// splitLines returns the fields of a description, with wrapped ones rejoined
// and without blank lines and comments.
func splitLines(name, text string) []line {
	if !mediaPattern.MatchString(text) {
		// Logs and JSON hold a whole description in one quoted string.
		text, _, _ = strings.Cut(text, `\n"`)
		text = unescape.Replace(text)
	}
	var lines []line
	rows := strings.Split(text, "\n")
	for i := 0; i < len(rows); i++ {
		row := trimRow(rows[i])
		if row == "" || row[0] == '#' || strings.HasPrefix(row, "```") {
			continue
		}
		field := parseLine(textfile.Position{File: name, Line: i + 1}, row)
		parts := []string{field.value}
		for ; i+1 < len(rows) && wraps(field.name, parts[len(parts)-1], trimRow(rows[i+1])); i++ {
			parts = append(parts, trimRow(rows[i+1]))
		}
		field.value = withoutStrayKey(field.name, strings.Join(parts, " "))
		lines = append(lines, field)
	}
	return lines
}

// trimRow makes all white space plain, and drops indentation and mail quoting.
func trimRow(row string) string {
	row = strings.Map(func(r rune) rune {
		if unicode.IsSpace(r) {
			return ' '
		}
		return r
	}, row)
	return strings.TrimRight(strings.TrimLeft(row, " >"), " ")
}

func parseLine(position textfile.Position, row string) line {
	match := fieldPattern.FindStringSubmatch(row)
	if match == nil {
		return line{Position: position}
	}
	name, value := strings.ToLower(match[1]), row[len(match[0]):]
	if name == "a" {
		match = attributePattern.FindStringSubmatch(value)
		name, value = "a="+strings.ToLower(match[1]), value[len(match[0]):]
	}
	return line{Position: position, name: name, value: value}
}

// wraps reports whether next plainly goes on from the row before it, as the
// long lines in RFCs and manuals do.
func wraps(name, before, next string) bool {
	if next == "" || fieldPattern.MatchString(next) {
		return false
	}
	switch name {
	case "a=fmtp":
		open := strings.HasSuffix(before, ";") || !strings.Contains(before, "=")
		return (open || next[0] == ';') && strings.Contains(next, "=")
	case "a=crypto":
		return !keyPattern.MatchString(before) && keyPattern.MatchString(next)
	}
	return false
}

// withoutStrayKey cuts a key from a line that has run into an a=crypto one,
// since other lines may be quoted in messages.
func withoutStrayKey(name, value string) string {
	if at := strayKeyPattern.FindStringIndex(value); at != nil && name != "a=crypto" {
		return value[:at[0]]
	}
	return value
}
