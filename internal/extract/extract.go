// Package extract runs the streams of a capture through the pipeline, on the
// capture's own clock. A first pass finds out what to write, and stops as soon
// as that is certain. The second writes it.
package extract

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"slices"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/rxd/rxd/internal/capture"
	"github.com/rxd/rxd/internal/config"
	"github.com/rxd/rxd/internal/plan"
	"github.com/rxd/rxd/internal/probe"
	"github.com/rxd/rxd/internal/stats"
	"github.com/rxd/rxd/sink"
)

const (
	// lookAhead is how many bytes are searched for a second host on an SDP's
	// ports, before the first is taken for the one meant.
	lookAhead = 32 << 20
	// livePatience is how often the choice is tried on a pipe that goes on.
	livePatience = time.Second
	// listed is the most streams that an error lists.
	listed = 20
)

// maxSpool is how many bytes of a pipe are kept on disk for the first pass.
// The choice is then made among the streams so far. Tests lower it.
var maxSpool int64 = 8 << 30

// Options say what to extract, and where to.
type Options struct {
	// Program is the name that suggested commands start with.
	Program string
	// Capture is a path, or [capture.Stdin].
	Capture string
	Stream  config.Stream
	// Port and Host, unless zero, select streams by their destination.
	Port uint16
	Host netip.Addr

	Existing sink.Existing
	Logger   *zap.Logger
	// Starting is told of each plan as its outputs are opened.
	Starting func(*plan.Stream)
	// Terminal, unless nil, gets a progress bar.
	Terminal io.Writer
}

// A SettingsError is a fault of the options or the SDP, not of the capture.
type SettingsError struct{ error }

func (e SettingsError) Unwrap() error { return e.error }

// Run writes the chosen streams. When ctx ends, it flushes what has been read
// and returns no error. The report is valid with an error too.
func Run(ctx context.Context, options Options) (stats.Report, error) {
	none := stats.Report{Tracks: []stats.Track{}, Streams: []stats.Stream{}}
	chooser, err := newChooser(options)
	if err != nil {
		return none, err
	}
	file, err := capture.Open(ctx, options.Capture, options.Terminal)
	if err != nil {
		return none, unlessInterrupted(ctx, err)
	}
	defer file.Close()

	// The end of ctx closes a pipe, and what came through it is still written.
	reading := ctx
	if file.IsPipe() {
		reading = context.WithoutCancel(ctx)
	}
	found, err := survey(reading, file, chooser)
	if err != nil || reading.Err() != nil {
		return none, unlessInterrupted(ctx, err)
	}
	choice, err := chooser.choose(found)
	if refusal := (refusal{}); errors.As(err, &refusal) {
		return none, unlessInterrupted(ctx, explain(refusal, file, found, options))
	} else if err != nil {
		return none, err
	}

	warn(options.Logger, found.Warnings, choice.warnings)
	p := newPlayer(ctx, choice.jobs, options, none)
	tally, err := file.Scan(reading, capture.Pass{Label: "extracting", Visit: p.play})
	if err = errors.Join(err, p.finish()); ctx.Err() == nil {
		warn(options.Logger, tally.Warnings())
	}
	if err == nil && !p.stopped {
		err = unlessInterrupted(ctx, checkWritten(p.report, tally))
	}
	return p.report, err
}

func unlessInterrupted(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return nil
	}
	return err
}

func warn(logger *zap.Logger, lists ...[]string) {
	for _, warning := range slices.Concat(lists...) {
		logger.Warn(warning)
	}
}

// A finding is the result of the first pass.
type finding struct {
	*probe.Result
	// partial says that the pass stopped before the end.
	partial bool
}

// survey makes the first pass. It tries the choice each time that the number
// of packets has doubled, so that trying costs little.
func survey(ctx context.Context, file *capture.File, c *chooser) (finding, error) {
	s := probe.NewSurvey()
	nextTry, triedAt := int64(4), time.Now()
	var partial, spoolFull bool
	visit := func(packet *capture.Packet) bool {
		s.Add(packet)
		live := file.IsPipe() && time.Since(triedAt) > livePatience
		if c.mayDecideEarly() && (packet.Number >= nextTry || live) {
			partial = c.decided(s.Result(capture.Tally{}), file.Position() > lookAhead, live)
			if nextTry = 2 * packet.Number; live {
				triedAt = time.Now()
			}
		}
		spoolFull = file.IsPipe() && file.Position() > maxSpool
		return !partial && !spoolFull
	}
	tally, err := file.Scan(ctx, capture.Pass{Label: "searching", Again: true, Visit: visit})
	found := finding{Result: s.Result(tally), partial: partial || spoolFull}
	if spoolFull {
		found.Warnings = append(found.Warnings, fmt.Sprintf(
			"streams that start after the limit of %d GiB of a pipe are left out: name a file instead", maxSpool>>30))
	}
	return found, err
}

// A refusal says why no stream is written. The capture's content is added to it.
type refusal struct{ error }

func refusef(format string, args ...any) error { return refusal{fmt.Errorf(format, args...)} }

func explain(reason refusal, file *capture.File, found finding, options Options) error {
	if len(found.Streams) == 0 {
		lines := append([]string{fmt.Sprintf("found no RTP stream in %s, which holds %s", file.Name, found.Summary())}, found.AllWarnings()...)
		return errors.New(strings.Join(lines, "\n"))
	}
	invocation := probe.Invocation{Program: options.Program, Capture: options.Capture}
	lines := append([]string{reason.Error()}, found.AllWarnings()...)
	lines = append(lines, file.Name+" holds:", "", strings.TrimSpace(found.Table(invocation, listed)))
	return errors.New(strings.Join(lines, "\n"))
}

// checkWritten names the likeliest cause if not one frame was written.
func checkWritten(report stats.Report, tally capture.Tally) error {
	var received, withheld, unauthenticated int64
	for _, track := range report.Tracks {
		if track.FramesWritten > 0 {
			return nil
		}
		received += track.PacketsReceived
		withheld += track.FramesWithheld
		unauthenticated += track.PacketsUnauthenticated
	}
	switch {
	case tally.Truncated > 0:
		return fmt.Errorf("nothing was written: the capture's snap length of %d bytes cut its packets short; capture again with tcpdump -s 0", tally.SnapLength)
	case unauthenticated > 0:
		return fmt.Errorf("nothing was written: %d packets failed SRTP authentication; check the key", unauthenticated)
	case withheld > 0:
		return fmt.Errorf("nothing was written: none of the %d frames is a keyframe with its decoder configuration; "+
			"give the sender's SDP with --sdp, or capture from the start of the stream", withheld)
	}
	return fmt.Errorf("nothing was written: no whole frame is in the %d packets taken; check the codec, and whether the stream is encrypted", received)
}
