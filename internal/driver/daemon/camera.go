package daemon

import (
	"context"
	"errors"
	"net/netip"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/rxd/rxd/internal/input/rtsp"
	"github.com/rxd/rxd/internal/input/udp"
	"github.com/rxd/rxd/internal/observe/problem"
	"github.com/rxd/rxd/internal/observe/stats"
	"github.com/rxd/rxd/internal/pipeline"
	"github.com/rxd/rxd/internal/settings/camera"
	"github.com/rxd/rxd/internal/settings/plan"
	"github.com/rxd/rxd/internal/settings/sdp"
	"github.com/rxd/rxd/sink"
)

var errNoSession = errors.New("its camera has not begun to play")

// A cameraFeed is the [rtsp.Receiver] of a stream that has a URL. The stream's
// pipeline is opened for the first session, and outlasts the others. Between
// sessions, a group without sockets runs its timers.
type cameraFeed struct {
	*receiver
	daemon *Daemon
	client *rtsp.Client
	ctx    context.Context
	cancel context.CancelFunc

	// These change under the receiver's lock, while no group runs the pipeline.
	link      *rtsp.Link     // nil between sessions
	dropped   map[int]int64  // by endpoint, in earlier sessions
	addresses map[int]string // by track, in the last session

	warned []string // of the last description
}

func (d *Daemon) newCameraFeed(r *receiver) *cameraFeed {
	c := &cameraFeed{receiver: r, daemon: d, dropped: map[int]int64{}, addresses: map[int]string{}}
	c.ctx, c.cancel = context.WithCancel(context.Background())
	r.err, r.retired = errNoSession, make(chan struct{})
	c.client = rtsp.NewClient(r.plan().Camera.Source, c, r.log)
	r.env.Send = func(endpoint int, data []byte, to netip.AddrPort) error { return c.link.Send(endpoint, data, to) }
	r.env.Dropped = func(endpoint int) int64 {
		if c.link == nil {
			return c.dropped[endpoint]
		}
		return c.dropped[endpoint] + c.link.Dropped(endpoint)
	}
	return c
}

// supervise takes the stream from its start to its end.
func (c *cameraFeed) supervise(leaving []*receiver) {
	defer close(c.closed)
	if c.daemon.AwaitCameras {
		go func() { c.tried <- ignoreCancel(<-c.client.Started()) }()
	} else {
		c.tried <- nil
	}
	c.awaitPredecessors(leaving)
	c.client.Run(c.ctx, !c.daemon.AwaitCameras)

	c.mu.Lock()
	stream := c.finish()
	c.unbind()
	c.mu.Unlock()
	if stream != nil {
		c.closeErr = closeOutputs(stream)
	}
}

func ignoreCancel(err error) error {
	if errors.Is(err, context.Canceled) {
		return ErrStopped
	}
	return err
}

// finish hands all that is held to the outputs, and returns the pipeline, if any.
func (c *cameraFeed) finish() *pipeline.Stream {
	if c.stream != nil {
		c.group.Remove()
		c.stream.Finish()
	}
	return c.stream
}

// Choose takes a share of the descriptors for the tracks that the outputs need.
func (c *cameraFeed) Choose(description *sdp.Session, transport camera.Transport) ([]int, error) {
	p, err := c.plan().Camera.Plan(description, transport)
	if err != nil {
		return nil, err
	}
	sockets := 1
	if transport != camera.TCP {
		sockets += len(p.Endpoints())
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.unbind()
	c.share, err = c.descriptors.take(sockets, p.Outputs)
	return p.Sections(), err
}

// Listen implements [rtsp.Receiver].
func (c *cameraFeed) Listen(options udp.Options) (*udp.Socket, error) { return c.loops.Listen(options) }

// Attach keeps the outputs open if they have a place for each track.
func (c *cameraFeed) Attach(link *rtsp.Link) (*udp.Group, error) {
	p, err := c.plan().Camera.Plan(link.Description, link.Transport())
	if err != nil {
		return nil, err
	}
	c.warn(p)
	if c.stream != nil && !c.stream.CanResume(p) {
		c.log.Warn("the camera has other tracks now, so the outputs start afresh")
		c.retire()
	}
	resuming := c.stream != nil
	if !resuming {
		if err := c.openPipeline(p, link.Sockets()); err != nil {
			return nil, err
		}
	}

	c.mu.Lock()
	defer c.mu.Unlock()
	stream := c.stream
	if c.group.Remove(); resuming {
		err = stream.Resume(p)
	}
	if err == nil {
		c.link = link
		link.Bind(stream, stream.Sections())
		err = c.run(link.Sockets(), link)
	}
	if err != nil {
		c.link = nil
		return nil, errors.Join(err, c.run(nil, stream))
	}
	for i, section := range stream.Sections() {
		c.addresses[section] = link.Address(2 * i)
	}
	return c.group, nil
}

// run has a new group drive the pipeline. After a failure the old one, though
// removed, still serves as its lock.
func (c *cameraFeed) run(sockets []*udp.Socket, handler udp.Handler) error {
	group, err := c.loops.Add(sockets, handler)
	if err == nil {
		c.group = group
	}
	return err
}

func (c *cameraFeed) openPipeline(p *plan.Stream, sockets []*udp.Socket) error {
	if len(sockets) > 0 && sockets[0].BufferSize() < smallBuffer {
		c.env.MaxBurst = smallBurst
		c.daemon.warnOfBuffer(sockets[0])
	}
	open := pipeline.Open
	if c.daemon.RetryOutputs {
		open = pipeline.OpenRetrying
	}
	stream, err := open(p, c.env)
	if err != nil {
		return err
	}
	c.env.Existing = sink.NextFreeName // from now on, the files are our own recordings

	c.mu.Lock()
	if err = c.run(nil, stream); err == nil {
		c.stream = stream
	}
	c.mu.Unlock()
	if err != nil {
		return errors.Join(err, closeOutputs(stream))
	}
	go c.watch(stream)
	return nil
}

// watch ends the daemon when the pipeline comes to an end of its own accord.
func (c *cameraFeed) watch(stream *pipeline.Stream) {
	select {
	case <-c.stopping:
	case <-stream.Done():
		c.mu.Lock()
		defer c.mu.Unlock()
		if c.stream == stream && c.stoppedAt.IsZero() {
			c.ended()
		}
	}
}

// retire closes the pipeline, to make way for another.
func (c *cameraFeed) retire() {
	c.mu.Lock()
	stream := c.finish()
	close(c.retired)
	c.stream, c.group, c.retired = nil, nil, make(chan struct{})
	clear(c.dropped)
	c.mu.Unlock()
	if err := closeOutputs(stream); err != nil {
		c.log.Error("an output did not end well", zap.Error(err))
	}
}

// Detach implements [rtsp.Receiver].
func (c *cameraFeed) Detach() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.group.Remove()
	c.stream.Suspend(time.Now())
	for i := range c.stream.Sections() {
		c.dropped[2*i] += c.link.Dropped(2 * i)
	}
	c.link = nil
	_ = c.run(nil, c.stream) // it fails only once the daemon has stopped
}

// warn tells what a plan leaves out or works around, unless the last one did too.
func (c *cameraFeed) warn(p *plan.Stream) {
	warnings := slices.Clone(p.Warnings)
	for _, skipped := range p.Skipped {
		if warnings = append(warnings, skipped.Reason); !slices.Contains(c.warned, skipped.Reason) {
			c.log.Warn("track skipped", zap.Int("track", skipped.Number), zap.String("reason", skipped.Reason))
		}
	}
	for _, warning := range p.Warnings {
		if !slices.Contains(c.warned, warning) {
			c.log.Warn(warning)
		}
	}
	c.warned = warnings
}

// describe adds the state of the connection to the stream's report.
func (c *cameraFeed) describe(report *stats.Report) {
	status, stream := c.client.Status(), &report.Streams[0]
	stream.Camera = &stats.Camera{
		Host: c.plan().Camera.URL.Address(), State: string(status.State), Transport: string(status.Transport),
		Reconnections: max(status.Sessions-1, 0), Failures: status.Failures, BytesSkipped: status.StrayBytes, PacketsDenied: status.Denied,
	}
	if stream.Error = ""; status.Problem != nil {
		stream.Error = (&rtsp.Fault{Problem: *status.Problem}).Error()
		stream.Problems = append([]problem.Problem{*status.Problem}, stream.Problems...)
	}
	for i := range report.Tracks {
		report.Tracks[i].Listen = c.addresses[report.Tracks[i].Track]
	}
}
