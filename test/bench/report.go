//go:build linux

package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
)

// report prints the machine, then a table for each row as it is measured.
func (b bench) report(ctx context.Context, rows []row, chosen []receiver) error {
	fmt.Printf("Machine: %s, %d cores, Linux %s, %s; user %d, net.core.rmem_max %s, load %s at the start.\n",
		field("/proc/cpuinfo", "model name"), runtime.NumCPU(), field("/proc/sys/kernel/osrelease", ""), runtime.Version(),
		os.Geteuid(), field("/proc/sys/net/core/rmem_max", ""), strings.Fields(field("/proc/loadavg", ""))[0])
	fmt.Printf("Method: %v of warm-up, then %v measured; memory is the proportional set size.\n", b.warmUp, b.measure)
	chosen = slices.DeleteFunc(chosen, func(r receiver) bool { return !r.introduce(ctx) })

	var failures error
	for _, row := range rows {
		fmt.Printf("\n### %s\n\n", row.title)
		printLine("receiver", row.columns)
		printLine("---", slices.Repeat([]string{"---:"}, len(row.columns)))
		for _, r := range chosen {
			if row.only != nil && !slices.Contains(row.only, r.name) {
				continue
			}
			cells, err := row.line(ctx, b, r, row.workload)
			if ctx.Err() != nil {
				return context.Cause(ctx)
			}
			if err != nil {
				cells = slices.Repeat([]string{"failed"}, len(row.columns))
				failures = errors.Join(failures, fmt.Errorf("%s, %s: %w", row, r, err))
			}
			printLine(r.name, cells)
		}
	}
	return failures
}

// introduce prints a peer's version, and reports whether it is installed.
func (r receiver) introduce(ctx context.Context) bool {
	if r.version == nil {
		return true
	}
	output, err := exec.CommandContext(ctx, r.version[0], r.version[1:]...).Output()
	if err != nil {
		fmt.Printf("Left out: %s (%v).\n", r, err)
		return false
	}
	words := strings.Fields(string(output))
	fmt.Printf("Peer: %s.\n", strings.Join(words[:min(3, len(words))], " "))
	return true
}

func printLine(first string, cells []string) {
	fmt.Printf("| %s | %s |\n", first, strings.Join(cells, " | "))
}

// field returns the value on the first line of a /proc file that starts with key.
func field(path, key string) string {
	text, _ := os.ReadFile(path) // an unreadable file has no such line
	var value string
	for line := range strings.Lines(string(text)) {
		if rest, ok := strings.CutPrefix(line, key); ok {
			value = strings.Trim(rest, ": \t\n")
			break
		}
	}
	return cmp.Or(value, "unknown")
}
