package h263

import (
	"bytes"

	"github.com/rxd/rxd/reassembly/internal/h263core"
)

const modeBHeaderSize = 8

// isOverwritten recognizes a fault of ffmpeg 5.1: the sign of a negative motion
// vector in a mode B header spills over all the fields before it, SBIT and EBIT
// among them. No valid header is all ones, since source format 7 is reserved.
func isOverwritten(payload []byte) bool {
	return len(payload) > modeBHeaderSize && bytes.HasPrefix(payload, []byte{0xFF, 0xFF, 0xFF, 0xFF})
}

// A seam is the end of the last fragment. It joins fragments whose headers are
// overwritten, which is possible because ffmpeg sends a shared byte whole in
// both packets.
type seam struct {
	lastByte    byte
	skipLast    int
	overwritten bool // so the last byte was taken whole, shared or not
}

// join trims the start of a fragment to fit the seam, and moves on to its end.
func (s *seam) join(fragment *h263core.Fragment, overwritten bool) {
	if len(fragment.Data) == 0 {
		return
	}
	before := *s
	*s = seam{fragment.Data[len(fragment.Data)-1], fragment.SkipLast, overwritten}
	switch {
	case !before.overwritten && overwritten:
		fragment.SkipFirst = -before.skipLast & 7
	case !before.overwritten || len(fragment.Data) == 1:
	// Between two such headers, equal bytes are the only sign of sharing.
	case fragment.SkipFirst > 0, overwritten && fragment.Data[0] == before.lastByte:
		fragment.Data, fragment.SkipFirst = fragment.Data[1:], 0
	}
}
