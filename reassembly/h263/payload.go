package h263

import (
	"errors"

	"github.com/rxd/rxd/reassembly/internal/h263core"
)

// headerSizes is indexed by the F and P bits: mode A twice, B and C (RFC 2190 §5).
var headerSizes = [4]int{4, 4, modeBHeaderSize, 12}

var errTruncated = errors.New("the payload is shorter than its RFC 2190 header says")

// parsePayload strips the payload header. Beyond SBIT and EBIT it only repeats
// what the bitstream says, and senders often fill it in wrongly.
func parsePayload(payload []byte) (h263core.Fragment, error) {
	if len(payload) == 0 {
		return h263core.Fragment{}, errTruncated
	}
	if isOverwritten(payload) {
		return h263core.Fragment{Data: payload[modeBHeaderSize:]}, nil
	}
	size, skipFirst, skipLast := headerSizes[payload[0]>>6], int(payload[0]>>3&7), int(payload[0]&7)
	if 8*(len(payload)-size) < skipFirst+skipLast {
		return h263core.Fragment{}, errTruncated
	}
	return h263core.Fragment{Data: payload[size:], SkipFirst: skipFirst, SkipLast: skipLast}, nil
}
