package latm_test

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
)

func TestLossCostsOnlyTheElementsThatItHit(t *testing.T) {
	units := clip.AAC()[:84]
	for seed := range uint64(500) {
		random := rand.New(rand.NewPCG(seed, 6416))
		options := sender.LATMOptions{
			Config: clip.AACConfig(), InBand: random.IntN(4), Subframes: 1 + random.IntN(4), Size: 30 + random.IntN(400),
		}
		payloads, fmtp := sender.LATM(units, options)
		var dropped []int
		survivors := slices.Clone(units)
		for i, payload := range payloads {
			if payload.Timestamp > 0 && random.IntN(10) == 0 {
				dropped = append(dropped, i)
				survivors = slices.DeleteFunc(survivors, func(u clip.Unit) bool {
					return u.PTS >= payload.Timestamp && u.PTS < payload.Timestamp+int64(options.Subframes)*1024
				})
			}
		}
		r := newRig(t, fmtp)
		if !holds(r.Play(payloads, dropped...), survivors) || len(r.Errors)+len(r.Warnings) > 0 {
			t.Fatalf("seed %d, %+v: errors %v, warnings %q", seed, options, r.Errors, r.Warnings)
		}
	}
}
