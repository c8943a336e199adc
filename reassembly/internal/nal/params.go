package nal

import (
	"cmp"
	"math"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reorder"
)

// Limits reads the fmtp parameters that bound interleaving, given the name of
// the one that differs between the codecs.
func Limits(params reassembly.Params, depthName string) (reorder.DONLimits, error) {
	depth, depthErr := params.Int(depthName, reorder.Undeclared, math.MaxInt16)
	diff, diffErr := params.Int("sprop-max-don-diff", reorder.Undeclared, math.MaxInt16)
	return reorder.DONLimits{Depth: int(depth), MaxDiff: int(diff)}, cmp.Or(depthErr, diffErr)
}
