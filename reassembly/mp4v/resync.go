package mp4v

import (
	"bytes"

	"github.com/rxd/rxd/reassembly/internal/mpeg4"
)

// A video packet is a part of a picture that decodes without the others. All
// but the first open with a resync marker: on a byte boundary, 16 to 22 zeros
// and a one.
var resyncZeros = []byte{0, 0}

func hasResyncMarker(data []byte) bool {
	return len(data) > len(resyncZeros) && bytes.HasPrefix(data, resyncZeros) && data[len(resyncZeros)] > 1
}

// fromResyncMarker returns data from its first resync marker on, or nothing.
func fromResyncMarker(data []byte) []byte {
	for !hasResyncMarker(data) {
		if len(data) == 0 {
			return nil
		}
		i := bytes.Index(data[1:], resyncZeros)
		if i < 0 {
			return nil
		}
		data = data[1+i:]
	}
	return data
}

// videoPackets learns whether the sender cuts pictures only between video
// packets, as RFC 6416 §5.2 recommends.
type videoPackets struct {
	cutBetween, cutWithin bool
}

// note takes a payload that continues a picture.
func (v *videoPackets) note(data []byte) {
	if hasResyncMarker(data) {
		v.cutBetween = true
	} else {
		v.cutWithin = true
	}
}

// whole returns how much of a run is sure to be whole if its next payload is
// lost, or 0 if no part of its last picture is.
func (v videoPackets) whole(run []byte) int {
	if v.cutBetween && !v.cutWithin {
		return len(run)
	}
	for i := len(run) - 1; i >= 0 && !mpeg4.HasStartCode(run[i:]); i-- {
		if hasResyncMarker(run[i:]) {
			return i
		}
	}
	return 0
}
