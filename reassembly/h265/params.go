package h265

import (
	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/internal/nal"
	"github.com/rxd/rxd/reorder"
)

// setParams names the parameters that hold parameter sets. The last is H.264's,
// which some senders use here too.
var setParams = []string{"sprop-vps", "sprop-sps", "sprop-pps", "sprop-parameter-sets"}

// parseParams returns the limits on interleaving, and whether packets carry
// decoding order numbers, which nothing but the SDP can tell (RFC 7798 §4.4).
func parseParams(fmtp reassembly.Params) (limits reorder.DONLimits, numbered bool, err error) {
	limits, err = nal.Limits(fmtp, "sprop-depack-buf-nalus")
	// §7.1 wants both above 0 or neither. A depth alone means numbers too, unless
	// the difference is given as 0.
	numbered = limits.MaxDiff > 0 || limits.MaxDiff == reorder.Undeclared && limits.Depth > 0
	if limits.Depth == 0 {
		limits.Depth = reorder.Undeclared
	}
	return limits, numbered, err
}
