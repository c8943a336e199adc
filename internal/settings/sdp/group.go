package sdp

import (
	"cmp"
	"slices"
	"strings"
)

const maxGroups = 4 * MaxSections

// A group is one a=group line (RFC 5888).
type group struct {
	semantics string // in lower case
	mids      []string
}

// readGroup reads "BUNDLE 0 1" or "DUP red blue".
func (s *section) readGroup(l line) {
	switch fields := strings.Fields(l.value); {
	case len(fields) == 0:
	case len(s.groups) == maxGroups:
		s.warnf(l.Position, "ignored an a=group line past the limit of %d", maxGroups)
	default:
		s.groups = append(s.groups, group{strings.ToLower(fields[0]), fields[1:]})
	}
}

func (s *section) joinGroups(groups []group) {
	for i, g := range groups {
		if !slices.Contains(g.mids, s.mid) {
			continue
		}
		switch g.semantics {
		case "bundle":
			s.Bundle = cmp.Or(s.Bundle, i+1)
		case "dup":
			s.Duplication = cmp.Or(s.Duplication, i+1)
		case "fec", "fec-fr":
			s.FECGroups = append(s.FECGroups, i+1)
		}
	}
}
