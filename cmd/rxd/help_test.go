package main

import (
	"strings"
	"testing"

	"github.com/spf13/pflag"
)

func TestHelpListsEachFlagOnceWithinItsWidth(t *testing.T) {
	for _, command := range newRootCommand().Commands() {
		command.InitDefaultHelpFlag()
		help := command.Long + "\n" + command.UsageString()
		for line := range strings.SplitSeq(help, "\n") {
			if len(line) > helpWidth {
				t.Errorf("%s: %d columns: %s", command.Name(), len(line), line)
			}
		}
		listed := map[string]int{}
		for line := range strings.SplitSeq(help, "\n") {
			if strings.HasPrefix(line, "      --") || strings.HasPrefix(line, "  -") {
				listed[strings.FieldsFunc(line[8:], func(r rune) bool { return r == ' ' || r == '[' })[0]]++
			}
		}
		command.Flags().VisitAll(func(flag *pflag.Flag) {
			if listed[flag.Name] != 1 && !flag.Hidden {
				t.Errorf("%s lists --%s %d times", command.Name(), flag.Name, listed[flag.Name])
			}
		})
	}
}

func TestRecvHelpBeginsWithTheCommonFlags(t *testing.T) {
	recv, _, err := newRootCommand().Find([]string{"recv"})
	if err != nil {
		t.Fatal(err)
	}
	_, rest, _ := strings.Cut(recv.UsageString(), "Common flags:\n")
	common, others, _ := strings.Cut(rest, "\n\n")
	if !strings.Contains(common, "--sdp") || !strings.Contains(common, "--output") || !strings.Contains(others, "RTCP flags:") {
		t.Errorf("the help is not grouped:\n%s", recv.UsageString())
	}
}
