//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// findPeak doubles the rate until output is lost or the sender falls behind,
// then halves the last step twice. Its trials are short, to spare the disk.
func (b bench) findPeak(ctx context.Context, s setup, w workload) (result, error) {
	b.warmUp, b.measure = time.Second, time.Second
	var good, bad float64
	var reason string
	for refinements := 0; refinements < 3; {
		best, err := b.bestTrial(ctx, s, w)
		switch {
		case errors.Is(err, errStillBusy):
			bad, reason = w.rate, fmt.Sprintf("at %.0f Mbit/s, %v", w.rate/mbit, errStillBusy)
		case err != nil:
			return result{}, err
		case best.intact < 1:
			bad, reason = w.rate, fmt.Sprintf("at %.0f Mbit/s, %s", w.rate/mbit, best.remark())
		case best.elapsed > b.measure*21/20:
			bad, reason = w.rate, fmt.Sprintf("the sender cannot reach %.0f Mbit/s", w.rate/mbit)
		default:
			good = w.rate
		}
		if w.rate *= 2; bad > 0 {
			w.rate = (good + bad) / 2
			refinements++
		}
	}
	return result{rate: good, limit: reason}, nil
}

// bestTrial tries up to three times for a complete output, since a pause of the
// whole machine overflows a small buffer whatever the receiver does.
func (b bench) bestTrial(ctx context.Context, s setup, w workload) (best result, err error) {
	for try := 0; try < 3 && best.intact < 1; try++ {
		next, err := b.trial(ctx, s, w)
		if err != nil {
			return best, err
		}
		if next.intact >= best.intact {
			best = next
		}
	}
	return best, nil
}
