package pipeline

import (
	"time"

	"go.uber.org/zap"

	"github.com/rxd/rxd/internal/clock"
	"github.com/rxd/rxd/internal/observe/logging"
	"github.com/rxd/rxd/internal/observe/stats"
	"github.com/rxd/rxd/internal/pipeline/pace"
	"github.com/rxd/rxd/internal/pipeline/secure"
	"github.com/rxd/rxd/internal/pipeline/source"
	"github.com/rxd/rxd/internal/pipeline/timeline"
	"github.com/rxd/rxd/internal/pipeline/wait"
	"github.com/rxd/rxd/internal/rtcp/report"
	"github.com/rxd/rxd/internal/settings/plan"
	"github.com/rxd/rxd/jitter"
)

// A track is the stages of one media section, in the order of a packet's way.
type track struct {
	stream *Stream
	plan   *plan.Track
	log    *logging.Limiter
	now    time.Time // never runs backwards

	rtpEndpoint, rtcpEndpoint int

	srtp     *secure.Session // nil for plain RTP
	parser   source.Parser
	types    [128]*payloadType // nil where unknown
	learner  learner
	selector *source.Selector
	jitter   *jitter.Buffer
	wait     *wait.Estimator
	media    media
	timeline *timeline.Track
	pacer    *pace.Pacer // nil unless paced
	outlets  []outlet
	complete bool // has reached Env.Duration

	control control
	repair  repair

	counters  stats.Counters
	diagnosis diagnosis
	drops     drops
}

func newTrack(s *Stream, p *plan.Track) (*track, error) {
	t := &track{
		stream: s,
		plan:   p,
		log:    logging.NewLimiter(s.env.Logger.With(zap.String("stream", s.plan.Name), zap.Int("track", p.Number))),
		wait:   wait.New(s.plan.Wait.Min, s.plan.Wait.Max),
	}
	t.selector = source.NewSelector(t)
	t.jitter = jitter.New(jitter.Config{
		Wait: t.wait.Wait(), MaxBurst: s.env.MaxBurst, Release: t.release, Observe: t.observe, Restart: t.restart,
	})
	t.timeline = s.timeline.NewTrack(t)
	if s.plan.Pace > 0 && !s.env.Offline {
		t.pacer = pace.New(s.plan.Pace, t.deliver)
	}
	t.control.enabled = p.RTCP.Send && !s.env.Offline
	t.control.session = report.NewSession(report.Config{
		CNAME: s.cname, Bandwidth: p.RTCP.Bandwidth, Random: s.env.Random,
		Extended: p.RTCP.XR && t.control.enabled, ReducedSize: p.RTCP.ReducedSize,
	})
	t.repair.enabled = p.RTCP.NACK && t.control.enabled
	if p.Key != nil {
		var err error
		if t.srtp, err = secure.New(*p.Key); err != nil {
			return nil, err
		}
	}
	return t, t.declareTypes()
}

func (t *track) tick(now time.Time) time.Time {
	t.now = clock.Latest(t.now, now)
	return t.now
}

func (t *track) advance(now time.Time) {
	now = t.tick(now)
	t.advanceLearner(now)
	t.selector.Advance(now)
	t.jitter.Advance(now)
	t.advanceMedia(now)
	if t.pacer != nil {
		t.pacer.Advance(now)
	}
	if t.control.enabled {
		t.advanceControl(now)
	}
	t.advanceDiagnosis(now)
}

func (t *track) deadline() time.Time {
	due := clock.Earliest(t.learner.due, t.selector.Deadline())
	due = clock.Earliest(due, t.jitter.Deadline())
	due = clock.Earliest(due, t.mediaDeadline())
	if t.pacer != nil {
		due = clock.Earliest(due, t.pacer.Deadline())
	}
	if t.control.enabled {
		due = clock.Earliest(due, t.controlDeadline())
	}
	return clock.Earliest(due, t.diagnosisDeadline())
}

func (t *track) finish() {
	t.learn()
	t.abandonLearning()
	t.selector.Flush(t.now)
	t.jitter.Flush()
	t.flushMedia()
	if t.pacer != nil {
		t.pacer.Flush()
	}
	t.sayGoodbye()
	t.concludeDiagnosis()
}
