package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

var (
	// helpTitle is a line such as "Examples:" or "Output flags:".
	helpTitle = regexp.MustCompile(`^[A-Z][^:]*:$`)
	// helpEntry is a flag or a command, and the start of its description.
	helpEntry = regexp.MustCompile(`^ {2,6}(\S.*?) {2,}(\S.*)$`)

	roffEscapes = strings.NewReplacer(`\`, `\e`, `-`, `\-`, `'`, `\(aq`, "`", `\(ga`)
)

// manPage returns rxd(1). It is made of the help, so that the two cannot differ.
func (b *build) manPage() ([]byte, error) {
	help, err := b.askRXD("--help")
	if err != nil {
		return nil, err
	}
	top := parseHelp(string(help))
	var page strings.Builder
	fmt.Fprintf(&page, ".TH RXD 1 %s rxd\n.nh\n.ad l\n", b.committed.Format("2006-01-02"))
	page.WriteString(".SH NAME\nrxd \\- receive RTP and write decoder\\-ready streams\n")
	page.WriteString(".SH SYNOPSIS\n.B rxd\n.I command\n.RI [ flags ]\n.SH DESCRIPTION\n")
	top[0].write(&page)
	for _, command := range commandsIn(top) {
		if help, err = b.askRXD(command, "--help"); err != nil {
			return nil, err
		}
		fmt.Fprintf(&page, ".SH RXD %s\n", strings.ToUpper(command))
		for _, section := range parseHelp(string(help)) {
			section.write(&page)
		}
	}
	ending, err := os.ReadFile(filepath.Join(debianSources, "ending.1"))
	return append([]byte(page.String()), ending...), err
}

// A helpSection is a paragraph of a command's help. Prose has no title.
type helpSection struct {
	title string
	lines []string
}

func parseHelp(help string) (sections []helpSection) {
	for paragraph := range strings.SplitSeq(strings.TrimSpace(help), "\n\n") {
		section := helpSection{lines: strings.Split(paragraph, "\n")}
		if first := section.lines[0]; helpTitle.MatchString(first) {
			section = helpSection{title: strings.TrimSuffix(first, ":"), lines: section.lines[1:]}
		}
		sections = append(sections, section)
	}
	return sections
}

func commandsIn(sections []helpSection) (commands []string) {
	for _, section := range sections {
		if section.title != "Available Commands" {
			continue
		}
		for _, line := range section.lines {
			if name := strings.Fields(line)[0]; name != "help" {
				commands = append(commands, name)
			}
		}
	}
	return commands
}

func (s helpSection) write(page *strings.Builder) {
	if s.title == "" {
		page.WriteString(".PP\n")
	} else {
		fmt.Fprintf(page, ".SS %s\n", s.title)
	}
	for _, line := range s.lines {
		entry := helpEntry.FindStringSubmatch(line)
		switch {
		case s.title == "Usage" || s.title == "Examples":
			fmt.Fprintf(page, "%s\n.br\n", roff(line))
		case s.title != "" && entry != nil:
			fmt.Fprintf(page, ".TP\n\\fB%s\\fR\n%s\n", roff(entry[1]), roff(entry[2]))
		default:
			fmt.Fprintln(page, roff(line))
		}
	}
}

// roff escapes a line of text, which might begin like a request.
func roff(text string) string { return `\&` + roffEscapes.Replace(strings.TrimSpace(text)) }
