package config

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/rxd/rxd/internal/settings/textfile"
)

const (
	maxValueSize     = 64 << 10 // bytes, after expansion
	maxVariableDepth = 8        // of defaults within defaults
)

var (
	variablePattern = regexp.MustCompile(`^[A-Za-z_]\w*$`)
	errValueSize    = fmt.Errorf("the value is longer than the limit of %d bytes: shorten it", maxValueSize)
)

// An environment looks up variables, like [os.LookupEnv].
type environment func(name string) (value string, set bool)

// expand replaces ${VAR}, ${VAR:-default} and $$. Any other dollar stays, so
// that a command can hold $1. A variable's value is not expanded again.
func (env environment) expand(text string, depth int) (string, error) {
	var out strings.Builder
	for text != "" {
		piece, length := text[:1], 1
		if strings.HasPrefix(text, "$$") {
			length = 2
		} else if strings.HasPrefix(text, "${") {
			if length = closingBrace(text) + 1; length == 0 {
				return "", errors.New(`"${" has no closing brace: add one, or write $$ for a dollar`)
			}
			var err error
			if piece, err = env.variable(text[2:length-1], depth); err != nil {
				return "", err
			}
		}
		if out.Len()+len(piece) > maxValueSize {
			return "", errValueSize
		}
		out.WriteString(piece)
		text = text[length:]
	}
	return out.String(), nil
}

// variable returns the value of "VAR" or "VAR:-default".
func (env environment) variable(reference string, depth int) (string, error) {
	name, fallback, hasFallback := strings.Cut(reference, ":-")
	if !variablePattern.MatchString(name) {
		return "", fmt.Errorf("%s is not a variable: write ${VAR} or ${VAR:-default}, or $$ for a dollar", textfile.Quote("${"+reference+"}"))
	}
	value, set := env(name)
	switch {
	case value != "" || set && !hasFallback:
		return value, nil
	case !hasFallback:
		return "", fmt.Errorf("the variable %s is not set: set it, or give a default as in ${%[1]s:-value}", name)
	case depth == maxVariableDepth:
		return "", fmt.Errorf("defaults are nested deeper than the limit of %d: flatten them", maxVariableDepth)
	}
	return env.expand(fallback, depth+1)
}

// closingBrace finds the brace that matches the first one, or returns -1.
func closingBrace(text string) int {
	depth := 0
	for i, r := range text {
		switch r {
		case '{':
			depth++
		case '}':
			if depth--; depth == 0 {
				return i
			}
		}
	}
	return -1
}
