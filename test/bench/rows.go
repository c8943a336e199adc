//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/rxd/rxd/internal/input/udp"
)

const (
	kbit = 1e3
	mbit = 1e6
	// lineRate is that of Gigabit Ethernet, in bits a second.
	lineRate = 1000 * mbit
	// defaultLimit is net.core.rmem_max on most Linux systems, in bytes.
	defaultLimit = 208 << 10
)

// A workload is what a receiver is given to do.
type workload struct {
	streams int
	// rate is in bits a second for each stream. With 0 nothing is ever sent.
	rate float64
	// keyframe, if set, is the size of each keyframe in bytes.
	keyframe int
	// bursts sends each picture at lineRate, as a camera does, instead of evenly.
	bursts bool
	// paused stops the sender after the warm-up, and waits as long again for the
	// last frames to be written.
	paused bool
	// pipe sends the one stream to standard output instead of a file.
	pipe bool
	// restricted limits socket buffers to defaultLimit, and takes rxd's privileges.
	restricted bool
}

// buffer returns the socket buffer that every receiver asks for.
func (w workload) buffer() int {
	if w.restricted {
		return defaultLimit
	}
	return udp.WantedBuffer
}

// A row is one table of the report.
type row struct {
	name, title string
	workload
	// only, if set, names the receivers that take part.
	only []string
	view
}

func (r row) String() string { return r.name }

var rows = []row{
	{"many", "64 streams of 4 Mbit/s to files", workload{streams: 64, rate: 4 * mbit}, nil, cost},
	{"fast", "1 stream of 400 Mbit/s to a file", workload{streams: 1, rate: 400 * mbit}, nil, cost},
	{"pipe", "Last packet to last byte on a pipe, 4 Mbit/s paced evenly", workload{streams: 1, rate: 4 * mbit, pipe: true}, nil, delay},
	{"pipe-burst", "Last packet to last byte on a pipe, 4 Mbit/s in a burst a picture", workload{streams: 1, rate: 4 * mbit, pipe: true, bursts: true}, nil, delay},
	{"crowd", "640 streams of 400 kbit/s to files", workload{streams: 640, rate: 400 * kbit}, []string{subject, "bare"}, cost},
	{"idle", "64 streams that never began", workload{streams: 64}, []string{subject, "gstreamer", "ffmpeg"}, rest},
	{"paused", "64 streams that stopped a few seconds ago", workload{streams: 64, rate: 400 * kbit, paused: true}, []string{subject}, rest},
	{"peak", "Highest lossless rate of 1 stream to a file", workload{streams: 1, rate: 400 * mbit}, nil, peak},
	{"small-many", "64 streams of 4 Mbit/s, 208 KiB buffers", workload{streams: 64, rate: 4 * mbit, restricted: true}, []string{subject, "bare"}, cost},
	{"small-peak", "Highest lossless rate of 1 stream, 208 KiB buffer", workload{streams: 1, rate: 50 * mbit, restricted: true}, nil, peak},
	{"small-burst", "1 stream of 4 Mbit/s with 600 kB keyframes at 1 Gbit/s, 208 KiB buffer", workload{streams: 1, rate: 4 * mbit, keyframe: 600e3, bursts: true, restricted: true}, nil, cost},
}

// A view is the columns of a table, and how to measure one line of it.
type view struct {
	columns []string
	line    func(ctx context.Context, b bench, r receiver, w workload) ([]string, error)
}

var (
	cost = single([]string{"CPU a packet", "CPU, of a core", "memory", "output"}, func(r result) []string {
		return []string{fmt.Sprintf("%.2f µs", r.cpu.Seconds()*1e6/float64(r.packets)), r.load(), r.megabytes(), r.output()}
	})
	rest = single([]string{"CPU, of a core", "memory"}, func(r result) []string {
		return []string{r.load(), r.megabytes()}
	})
	delay = single([]string{"median", "99th percentile", "CPU, of a core", "output"}, func(r result) []string {
		return []string{percentile(r.delays, 50), percentile(r.delays, 99), r.load(), r.output()}
	})
	peak = view{[]string{"rate", "what ends it"}, findPeak}
)

// single is a view of one trial.
func single(columns []string, cells func(result) []string) view {
	return view{columns, func(ctx context.Context, b bench, r receiver, w workload) ([]string, error) {
		result, err := b.trial(ctx, r, w)
		if err != nil {
			return nil, err
		}
		return cells(result), nil
	}}
}

// findPeak doubles the rate until output is lost or the sender falls behind,
// then halves the last step twice. Its trials are short, to spare the disk.
func findPeak(ctx context.Context, b bench, r receiver, w workload) ([]string, error) {
	b.warmUp, b.measure = time.Second, time.Second
	var good, bad float64
	var reason string
	for refinements := 0; refinements < 3; {
		result, err := b.bestTrial(ctx, r, w)
		switch {
		case errors.Is(err, errRestless):
			bad, reason = w.rate, fmt.Sprintf("at %.0f Mbit/s, %v", w.rate/mbit, errRestless)
		case err != nil:
			return nil, err
		case result.intact < 1:
			bad, reason = w.rate, fmt.Sprintf("at %.0f Mbit/s, %s", w.rate/mbit, result.output())
		case result.elapsed > b.measure*21/20:
			bad, reason = w.rate, fmt.Sprintf("the sender cannot reach %.0f Mbit/s", w.rate/mbit)
		default:
			good = w.rate
		}
		if w.rate *= 2; bad > 0 {
			w.rate = (good + bad) / 2
			refinements++
		}
	}
	return []string{fmt.Sprintf("%.0f Mbit/s", good/mbit), reason}, nil
}

// bestTrial tries up to three times for a complete output, since a pause of the
// whole machine overflows a small buffer whatever the receiver does.
func (b bench) bestTrial(ctx context.Context, r receiver, w workload) (best result, err error) {
	for try := 0; try < 3 && best.intact < 1; try++ {
		next, err := b.trial(ctx, r, w)
		if err != nil {
			return best, err
		}
		if next.intact >= best.intact {
			best = next
		}
	}
	return best, nil
}

func (r result) load() string {
	return fmt.Sprintf("%.2f%%", 100*r.cpu.Seconds()/r.elapsed.Seconds())
}

func (r result) megabytes() string { return fmt.Sprintf("%.0f MB", float64(r.memory)/1e6) }

func (r result) output() string {
	if r.intact == 1 {
		return "complete"
	}
	return fmt.Sprintf("**%.2f%% missing**; %d packets overflowed", max(100*(1-r.intact), 0.01), r.dropped)
}

func percentile(delays []time.Duration, percent int) string {
	if len(delays) == 0 {
		return "none came"
	}
	sorted := slices.Sorted(slices.Values(delays))
	return fmt.Sprintf("%.3f ms", sorted[len(sorted)*percent/100].Seconds()*1e3)
}
