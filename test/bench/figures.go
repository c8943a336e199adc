//go:build linux

package main

import (
	"context"
	"fmt"
	"math"
	"slices"
)

// A figure is a number that a trial yields.
type figure struct {
	name, format string
	value        func(result) float64
}

var (
	packetCost  = figure{"CPU a packet", "%.2f µs", func(r result) float64 { return r.cpu.Seconds() * 1e6 / float64(r.packets) }}
	load        = figure{"CPU, of a core", "%.2f%%", func(r result) float64 { return 100 * r.cpu.Seconds() / r.elapsed.Seconds() }}
	memory      = figure{"memory", "%.0f MB", func(r result) float64 { return float64(r.memory) / 1e6 }}
	descriptors = figure{"descriptors", "%.0f", func(r result) float64 { return float64(r.descriptors) }}
	medianDelay = figure{"median delay", "%.3f ms", func(r result) float64 { return r.delay(50) }}
	tailDelay   = figure{"99th percentile", "%.3f ms", func(r result) float64 { return r.delay(99) }}
	peakRate    = figure{"rate", "%.0f Mbit/s", func(r result) float64 { return r.rate / mbit }}
)

// median returns the figure's middle value over some runs.
func (f figure) median(runs []result) float64 {
	var values []float64
	for _, r := range runs {
		values = append(values, f.value(r))
	}
	slices.Sort(values)
	return (values[(len(values)-1)/2] + values[len(values)/2]) / 2
}

// A view is the columns of a table, and how to measure one line of it.
type view struct {
	figures []figure
	// remark, if set, heads a last column of words.
	remark  string
	measure func(bench, context.Context, setup, workload) (result, error)
}

var (
	cost  = view{[]figure{packetCost, load, memory, descriptors}, "output", bench.trial}
	rest  = view{[]figure{load, memory}, "", bench.trial}
	delay = view{[]figure{medianDelay, tailDelay, load}, "output", bench.trial}
	peak  = view{[]figure{peakRate}, "what ends it", bench.findPeak}
)

// delay returns a percentile in milliseconds, or NaN if no picture came.
func (r result) delay(percent int) float64 {
	if len(r.delays) == 0 {
		return math.NaN()
	}
	sorted := slices.Sorted(slices.Values(r.delays))
	return sorted[len(sorted)*percent/100].Seconds() * 1e3
}

func (r result) remark() string {
	switch {
	case r.limit != "":
		return r.limit
	case r.intact == 1:
		return "complete"
	default:
		return fmt.Sprintf("**%.2f%% missing**; %d packets overflowed", max(100*(1-r.intact), 0.01), r.dropped)
	}
}
