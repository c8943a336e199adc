package nal

import (
	"cmp"
	"math"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reorder"
)

// Limits reads the fmtp parameters that bound interleaving, given the names of
// the two that differ between the codecs.
func Limits(params reassembly.Params, depthName, bytesName string) (reorder.DONLimits, error) {
	depth, depthErr := params.Int(depthName, reorder.Undeclared, math.MaxInt16)
	diff, diffErr := params.Int("sprop-max-don-diff", reorder.Undeclared, math.MaxInt16)
	size, sizeErr := params.Int(bytesName, 0, math.MaxUint32)
	return reorder.DONLimits{Depth: int(depth), MaxDiff: int(diff), Bytes: size}, cmp.Or(depthErr, diffErr, sizeErr)
}
