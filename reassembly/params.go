package reassembly

import (
	"fmt"
	"strconv"
	"strings"
)

// Params holds the parameters of an fmtp line, by lower-case name.
type Params map[string]string

// ParseParams reads "name=value" pairs separated by semicolons. It ignores
// spaces around separators and quotes around values.
func ParseParams(fmtp string) Params {
	params := Params{}
	for pair := range strings.SplitSeq(fmtp, ";") {
		name, value, _ := strings.Cut(pair, "=")
		if name = strings.ToLower(strings.TrimSpace(name)); name != "" {
			params[name] = strings.Trim(value, " \t\"")
		}
	}
	return params
}

// Int returns the named parameter, in any letter case, or absent if there is
// none. Anything but a decimal number from 0 to limit is an error that names
// the parameter.
func (p Params) Int(name string, absent, limit int64) (int64, error) {
	text, ok := p[strings.ToLower(name)]
	if !ok {
		return absent, nil
	}
	value, err := strconv.ParseInt(text, 10, 64)
	if err != nil || value < 0 || value > limit {
		return absent, fmt.Errorf("fmtp parameter %s is %q: it must be a number from 0 to %d", name, text, limit)
	}
	return value, nil
}
