package extract

import (
	"context"
	"fmt"
	"time"

	"go.uber.org/zap"

	"github.com/rxd/rxd/internal/driver/probe"
	"github.com/rxd/rxd/internal/input/capture"
)

const (
	// lookAhead is how many bytes are searched for a second host on an SDP's
	// ports, before the first is taken for the one meant.
	lookAhead = 32 << 20
	// pipeInterval is how often the choice is tried on a pipe that goes on.
	pipeInterval = time.Second
)

// maxSpool is how many bytes of a pipe are kept on disk for the first pass.
// The choice is then made among the streams so far. Tests lower it.
var maxSpool int64 = 8 << 30

// A finding is the result of the first pass.
type finding struct {
	*probe.Result
	// partial says that the pass stopped before the end.
	partial bool
}

// search makes the first pass. It tries the choice each time that the number
// of packets has doubled, so that trying costs little.
func search(ctx context.Context, file *capture.File, c *chooser, logger *zap.Logger) (finding, error) {
	early := c.mayDecideEarly()
	if file.IsPipe() && !early {
		hint := time.AfterFunc(pipeInterval, func() {
			logger.Info("writing starts when the input ends or on an interrupt; to write one stream as it comes, give --sdp, --port or --ssrc")
		})
		defer hint.Stop()
	}

	survey := probe.NewSurvey()
	nextTry, triedAt := int64(1), time.Now()
	var decided, spoolFull bool
	tally, err := file.Scan(ctx, capture.Pass{Label: "searching", Again: true, Visit: func(packet *capture.Packet) bool {
		survey.Add(packet)
		switch {
		case early && packet.Index >= nextTry:
			decided, nextTry = c.certain(survey.Result(capture.Tally{}), file.Position() > lookAhead), 2*packet.Index
		case early && file.IsPipe() && time.Since(triedAt) > pipeInterval:
			decided, triedAt = c.possible(survey.Result(capture.Tally{})), time.Now()
		}
		spoolFull = file.IsPipe() && file.Position() > maxSpool
		return !decided && !spoolFull
	}})

	found := finding{Result: survey.Result(tally), partial: decided || spoolFull}
	if spoolFull {
		found.Warnings = append(found.Warnings, fmt.Sprintf(
			"streams that start after the limit of %d GiB of a pipe are left out: name a file instead", maxSpool>>30))
	}
	return found, err
}

// mayDecideEarly reports whether the user has said which streams are meant.
func (c *chooser) mayDecideEarly() bool { return !c.all && (c.session != nil || c.selects()) }

// certain reports whether each wanted track of the SDP has been found where
// the SDP puts it, and its video has had time to show any FEC.
func (c *chooser) certain(found *probe.Result, pastLookAhead bool) bool {
	if c.session == nil {
		return false
	}
	needed := sameAddress
	if pastLookAhead {
		needed = samePort
	}
	fits, err := c.locate(c.selected(found.Streams))
	for number, fit := range fits {
		if !c.wants(number) {
			continue
		}
		if fit.rank < needed || !pastLookAhead && fit.stream.Kind() != "audio" && fit.stream.Packets < probe.RedundancyShownBy {
			return false
		}
	}
	return err == nil
}

// possible reports whether there is anything to write yet.
func (c *chooser) possible(found *probe.Result) bool {
	found.Unconfirmed = nil
	_, err := c.choose(finding{Result: found, partial: true})
	return err == nil
}
