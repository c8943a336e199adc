package config

import (
	"fmt"
	"slices"
	"strings"

	"github.com/rxd/rxd/internal/settings/textfile"
)

// Suggest returns ` (did you mean "x"?)` if a choice is a near miss of word,
// and otherwise nothing.
func Suggest(word string, choices []string) string {
	const longestWord = 64 // bounds the quadratic comparison
	if len(word) > longestWord {
		return ""
	}
	word = strings.ToLower(word)
	best, bestDistance := "", len(word)/4+2
	for _, choice := range choices {
		if d := distance(word, choice); d < bestDistance {
			best, bestDistance = choice, d
		}
	}
	if best == "" {
		return ""
	}
	return fmt.Sprintf(" (did you mean %q?)", best)
}

// distance counts the insertions, deletions, changes and swaps of neighbours
// that turn a into b.
func distance(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			if i == 0 || j == 0 {
				d[i][j] = i + j
				continue
			}
			change := 1
			if a[i-1] == b[j-1] {
				change = 0
			}
			d[i][j] = min(d[i-1][j]+1, d[i][j-1]+1, d[i-1][j-1]+change)
			if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
				d[i][j] = min(d[i][j], d[i-2][j-2]+1)
			}
		}
	}
	return d[len(a)][len(b)]
}

// oneOf accepts a choice, or the empty text that stands for the default.
func oneOf(text string, choices ...string) error {
	if text == "" || slices.Contains(choices, text) {
		return nil
	}
	return fmt.Errorf("unknown value %s%s: use one of %s", textfile.Quote(text), Suggest(text, choices), strings.Join(choices, ", "))
}
