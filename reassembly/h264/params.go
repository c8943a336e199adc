package h264

import (
	"cmp"
	"math"
	"time"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/internal/nal"
	"github.com/rxd/rxd/reorder"
)

// The packetization modes (RFC 6184 §6).
const (
	singleMode = iota
	nonInterleavedMode
	interleavedMode
)

type params struct {
	mode   int64
	limits reorder.DONLimits
}

func parseParams(fmtp reassembly.Params) (params, error) {
	// The packets decide, so only a mode that is stated can be broken.
	mode, _ := fmtp.Int("packetization-mode", interleavedMode, interleavedMode)
	limits, limitsErr := nal.Limits(fmtp, "sprop-interleaving-depth")
	ticks, ticksErr := fmtp.Int("sprop-init-buf-time", 0, math.MaxUint32)
	limits.InitialDelay = time.Duration(ticks) * time.Second / 90000 // whatever the RTP clock (§8.1)
	return params{mode: mode, limits: limits}, cmp.Or(limitsErr, ticksErr)
}

// checkMode warns of a packet whose mode the SDP did not prepare for.
func (r *Reassembler) checkMode(mode int64) {
	if mode > r.params.mode {
		r.receiver.Note("the packet types go beyond the declared packetization-mode: following the packets")
	}
	if limits := &r.params.limits; mode == interleavedMode && limits.Depth < 0 && limits.MaxDiff < 0 {
		r.receiver.Note("the stream is interleaved but declares no sprop-interleaving-depth: " +
			"holding each NAL unit for at least a second; give the depth in the fmtp to cut the delay")
	}
}
