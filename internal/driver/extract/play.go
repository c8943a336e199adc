package extract

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/rxd/rxd/internal/driver/probe"
	"github.com/rxd/rxd/internal/input/capture"
	"github.com/rxd/rxd/internal/observe/problem"
	"github.com/rxd/rxd/internal/observe/stats"
	"github.com/rxd/rxd/internal/pipeline"
	"github.com/rxd/rxd/internal/pipeline/source"
	"github.com/rxd/rxd/internal/settings/plan"
)

const (
	// maxOpen is how many streams are written at once. One that starts while
	// so many run is skipped.
	maxOpen = 1000
	// readerTimeout is how long a pipe's reader is waited for after an
	// interruption. Files are always completed.
	readerTimeout = 3 * time.Second
)

// A job is one pipeline's share of a capture.
type job struct {
	plan *plan.Stream
	// sources lists the SSRCs that it takes, or is empty for all. Then it is
	// the only job.
	sources []uint32
	// lastPacket is the number of the packet after which it is closed, or 0.
	lastPacket int64
	reinvites  reinvites

	stream    *pipeline.Stream // nil before its first packet, and after its last
	endpoints []plan.Endpoint
	over      bool
	// unwatch ends the watch for an interruption.
	unwatch func() bool
}

// A player feeds the jobs. It opens each at its first packet and closes it
// after its last, so that a day's calls need the memory of only the busiest
// moment.
type player struct {
	ctx     context.Context
	options Options
	jobs    []*job
	// bySource is nil if there is one job that takes all sources.
	bySource map[probe.Key]*job
	open     int

	report stats.Report
	err    error
	// stopped says that an output has ended for good.
	stopped bool
}

func newPlayer(ctx context.Context, jobs []*job, options Options) *player {
	p := &player{ctx: ctx, options: options, jobs: jobs}
	if len(jobs[0].sources) == 0 {
		return p
	}
	p.bySource = map[probe.Key]*job{}
	for _, j := range jobs {
		track := &j.plan.Tracks[0]
		for _, ssrc := range j.sources {
			control := probe.Key{To: netip.AddrPortFrom(track.Addr.Addr(), track.RTCP.Port), SSRC: ssrc}
			p.bySource[control] = cmp.Or(p.bySource[control], j)
			p.bySource[probe.Key{To: track.Addr, SSRC: ssrc}] = j
		}
	}
	return p
}

// play reports whether to go on.
func (p *player) play(packet *capture.Packet) bool {
	j := p.route(packet)
	if j == nil || j.over || j.stream == nil && !p.start(j) {
		return p.err == nil
	}
	to := j.reinvites.apply(j.stream, packet.Number, packet.To)
	endpoint := slices.IndexFunc(j.endpoints, func(e plan.Endpoint) bool { return e.Addr == to })
	if endpoint >= 0 && !packet.Truncated {
		j.stream.Receive(endpoint, packet.From, packet.Data, packet.At)
	}
	select {
	case <-j.stream.Done():
		p.stopped = true
	default:
		if packet.Number == j.lastPacket {
			p.close(j)
		}
	}
	return p.err == nil && !p.stopped
}

func (p *player) route(packet *capture.Packet) *job {
	switch {
	case packet.TCP:
		return nil
	case p.bySource == nil:
		return p.jobs[0]
	}
	key := probe.Key{To: packet.To}
	switch protocol := source.Classify(packet.Data); {
	case protocol == source.RTP:
		_, key.SSRC = source.Address(packet.Data)
	case protocol == source.RTCP && len(packet.Data) >= 8:
		key.SSRC = binary.BigEndian.Uint32(packet.Data[4:])
	default:
		return nil
	}
	return p.bySource[key]
}

// skip reports a stream that is never started.
func (p *player) skip(s skipped) {
	p.report.Streams = append(p.report.Streams, stats.Stream{
		Name: s.Name(), Outputs: []stats.Output{},
		Problems: []problem.Problem{problem.NoFile.With("skipped stream 0x%08x to %s: %v", s.SSRC, s.To, s.reason)},
	})
}

func (p *player) start(j *job) bool {
	if p.open == maxOpen {
		p.skip(skipped{probe.Key{To: j.plan.Tracks[0].Addr, SSRC: j.sources[0]}, fmt.Errorf("the limit is %d streams at once", maxOpen)})
		j.over = true
		return false
	}
	p.options.Starting(j.plan)
	j.stream, p.err = pipeline.Open(j.plan, pipeline.Env{Logger: p.options.Logger, Existing: p.options.Existing, Offline: true})
	if p.err != nil {
		return false
	}
	j.endpoints = j.plan.Endpoints()
	j.unwatch = releaseOnInterrupt(p.ctx, j.stream)
	p.open++
	return true
}

// releaseOnInterrupt closes a stream's outputs soon after ctx ends if any is a
// pipe, since a write to one may wait for ever.
func releaseOnInterrupt(ctx context.Context, stream *pipeline.Stream) (stop func() bool) {
	piped := stream.Urgent()
	return context.AfterFunc(ctx, func() {
		if piped {
			time.AfterFunc(readerTimeout, func() { _ = stream.Close(ctx) }) // the player's own Close gets the error
		}
	})
}

func (p *player) close(j *job) {
	j.stream.Finish()
	p.err = errors.Join(p.err, j.stream.Close(context.Background()))
	j.unwatch()
	report := j.stream.Stats(time.Time{})
	wrote := func(o stats.Output) bool { return o.BytesWritten > 0 }
	if stream := &report.Streams[0]; p.bySource != nil && p.err == nil && !slices.ContainsFunc(stream.Outputs, wrote) {
		stream.Problems = append(stream.Problems, problem.NoFile.With("stream 0x%08x to %s", j.sources[0], j.plan.Tracks[0].Addr))
	}
	p.report.Add(report)
	j.stream, j.over = nil, true
	p.open--
}

// finish closes what is open, and returns the errors of all jobs.
func (p *player) finish() error {
	for _, j := range p.jobs {
		if j.stream != nil {
			p.close(j)
		}
	}
	return p.err
}
