package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"syscall"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/rxd/rxd/internal/driver/probe"
	"github.com/rxd/rxd/internal/input/capture"
)

func newProbeCommand() *cobra.Command {
	var asJSON bool
	command := &cobra.Command{
		Use:   "probe CAPTURE",
		Short: "List a capture's RTP streams",
		Long: `List the RTP streams of a pcap, pcapng or rtpdump file, which may be gzipped, or -
for stdin, each with its loss, reordering and jitter and the command that extracts it.`,
		Example: "  rxd probe call.pcap\n  rxd probe call.pcap --json",
		Args:    oneCapture,
		RunE: func(command *cobra.Command, args []string) error {
			result, err := surveyCapture(command.Context(), args[0])
			if err != nil {
				return err
			}
			err = printSurvey(result, probe.Invocation{Program: programName(), Capture: args[0]}, asJSON)
			if errors.Is(err, syscall.EPIPE) {
				return nil
			}
			return err
		},
	}
	command.Flags().BoolVar(&asJSON, "json", false, "print JSON instead of a table")
	return command
}

func oneCapture(_ *cobra.Command, args []string) error {
	if len(args) != 1 {
		return fmt.Errorf("name one capture file, or - for stdin (got %d)", len(args))
	}
	return nil
}

// surveyCapture describes what it has read so far if ctx ends.
func surveyCapture(ctx context.Context, path string) (*probe.Result, error) {
	file, err := capture.Open(ctx, path, progressTerminal())
	if err != nil {
		return nil, err
	}
	defer file.Close()
	survey := probe.NewSurvey()
	tally, err := file.Scan(ctx, capture.Pass{Label: "reading", Visit: func(packet *capture.Packet) bool {
		survey.Add(packet)
		return true
	}})
	result := survey.Result(tally)
	if ctx.Err() != nil && !file.IsPipe() {
		result.Warnings = append(result.Warnings, fmt.Sprintf("interrupted after packet %d", tally.Frames))
	}
	return result, err
}

func printSurvey(result *probe.Result, invocation probe.Invocation, asJSON bool) error {
	for _, warning := range result.AllWarnings() {
		fmt.Fprintln(os.Stderr, "warning:", warning)
	}
	if asJSON {
		return result.WriteJSON(os.Stdout, invocation)
	}
	text := "No RTP stream: the capture holds " + result.Summary() + "\n"
	if len(result.Streams) > 0 {
		text = result.Summary() + "\n\n" + result.Table(invocation, math.MaxInt)
	}
	_, err := io.WriteString(os.Stdout, text)
	return err
}

// programName is what suggested commands start with: ./rxd if it was run so.
func programName() string {
	if filepath.IsAbs(os.Args[0]) {
		return "rxd"
	}
	return os.Args[0]
}

// progressTerminal returns stderr if it is a terminal, or else nil.
func progressTerminal() io.Writer {
	if term.IsTerminal(int(os.Stderr.Fd())) {
		return os.Stderr
	}
	return nil
}
