// Package daemon runs streams on live sockets: it starts, retries, replaces
// and stops them, each apart from the others.
package daemon

import (
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"go.uber.org/zap"

	"github.com/rxd/rxd/internal/pipeline"
	"github.com/rxd/rxd/internal/plan"
	"github.com/rxd/rxd/internal/stats"
	"github.com/rxd/rxd/internal/udp"
	"github.com/rxd/rxd/sink"
)

const (
	// A stream that cannot start is retried after a pause that doubles between these.
	firstRetry = time.Second
	lastRetry  = 10 * time.Second
)

// A Daemon is a set of running streams. Its methods may be called from any
// goroutine, but only one Apply may run at a time.
type Daemon struct {
	env         pipeline.Env
	loops       *udp.Loops
	descriptors *budget
	done        chan struct{}
	signalDone  func()
	warnBuffer  sync.Once

	mu        sync.Mutex
	receivers []*receiver
	joining   []*receiver // started by an Apply that has not returned
	stopped   bool
}

// New returns a daemon without streams.
func New(env pipeline.Env) *Daemon {
	done := make(chan struct{})
	return &Daemon{
		env: env, loops: udp.NewLoops(), descriptors: &budget{limit: descriptorLimit()},
		done: done, signalDone: sync.OnceFunc(func() { close(done) }),
	}
}

// Done is closed when a stream has come to an end of its own accord.
func (d *Daemon) Done() <-chan struct{} { return d.done }

// Apply makes the plans the running streams, and leaves unchanged ones alone.
// It returns the error of each stream that could not start; those are retried.
func (d *Daemon) Apply(plans []*plan.Stream) (failures []error) {
	next, joining, leaving := d.replace(plans)
	for _, r := range leaving {
		if err := r.wait(); err != nil {
			r.log.Error("the stream did not close cleanly", zap.Error(err))
		}
		r.log.Info("stream stopped")
	}
	for _, r := range joining {
		if err := <-r.tried; err != nil && !errors.Is(err, errStopped) {
			failures = append(failures, fmt.Errorf("stream %s: %w", r.plan.Name, err))
		}
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if !d.stopped {
		d.receivers, d.joining = next, nil
	}
	return failures
}

// replace hands the ports from the streams that leave to those that join. It
// waits for no output, so a slow one holds up neither other streams nor Stop.
func (d *Daemon) replace(plans []*plan.Stream) (next, joining, leaving []*receiver) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.stopped {
		return nil, nil, nil
	}
	wanted := make(map[string]*plan.Stream, len(plans))
	for _, p := range plans {
		wanted[p.Name] = p
	}
	kept := map[string]*receiver{}
	for _, r := range d.receivers {
		if p := wanted[r.plan.Name]; p != nil && p.Equal(r.plan) {
			kept[p.Name] = r
		} else {
			r.stop()
			leaving = append(leaving, r)
		}
	}
	for _, p := range plans {
		r := kept[p.Name]
		if r == nil {
			r = newReceiver(p, d.env, d.descriptors)
			joining = append(joining, r)
			go d.supervise(r, r.listen(), leaving)
		}
		next = append(next, r)
	}
	if d.joining = joining; d.env.Existing == sink.Overwrite {
		d.env.Existing = sink.NextFreeName // from now on, the files are our own recordings
	}
	return next, joining, leaving
}

// Stop flushes and closes every stream. Their counters stay readable.
func (d *Daemon) Stop() error {
	defer d.loops.Close()
	d.mu.Lock()
	all := slices.Concat(d.receivers, d.joining)
	d.stopped = true
	d.mu.Unlock()
	for _, r := range all {
		r.stop()
	}
	var errs []error
	for _, r := range all {
		if err := r.wait(); err != nil {
			errs = append(errs, fmt.Errorf("stream %s: %w", r.plan.Name, err))
		}
	}
	return errors.Join(errs...)
}

// Stats returns the counters of every stream.
func (d *Daemon) Stats() (report stats.Report) {
	d.mu.Lock()
	receivers := d.receivers
	d.mu.Unlock()
	for _, r := range receivers {
		report.Add(r.stats())
	}
	return report
}

// supervise takes a stream from its first listen, whose result is err, to its
// end. While it waits for predecessors, its sockets keep what comes.
func (d *Daemon) supervise(r *receiver, err error, leaving []*receiver) {
	defer close(r.closed)
	if err == nil {
		for _, old := range leaving {
			if succeeds(r.plan, old.plan) {
				_ = old.wait() // Apply reports it
			}
		}
		err = d.start(r)
	}
	r.tried <- err
	if !d.retry(r, err) {
		return
	}
	select {
	case <-r.stopping:
	case <-r.stream.Done():
		d.signalDone()
		<-r.stopping
	}
	r.closeErr = closeOutputs(r.stream)
}

// succeeds reports whether a stream may need what another's outputs hold.
func succeeds(next, old *plan.Stream) bool {
	return next.Name == old.Name || slices.ContainsFunc(next.Outputs, func(a plan.Output) bool {
		return slices.ContainsFunc(old.Outputs, func(b plan.Output) bool { return a.Path == b.Path && slices.Equal(a.Exec, b.Exec) })
	})
}

// retry reports whether the stream has started, or else has been stopped first.
func (d *Daemon) retry(r *receiver, err error) bool {
	for pause := firstRetry; err != nil; pause = min(2*pause, lastRetry) {
		select {
		case <-r.stopping:
			return false
		case <-time.After(pause):
		}
		last := err
		if err = r.listen(); err == nil {
			err = d.start(r)
		}
		if err != nil && !errors.Is(err, errStopped) && err.Error() != last.Error() {
			r.log.Error("the stream still cannot start", zap.Error(err))
		}
	}
	return true
}

func (d *Daemon) start(r *receiver) error {
	if err := r.open(d.loops); err != nil {
		return err
	}
	for _, track := range r.stats().Tracks {
		r.log.Info("listening", zap.Int("track", track.Track), zap.String("codec", track.Codec), zap.String("on", track.Listen))
	}
	if r.hasSmallBuffers() {
		d.warnBuffer.Do(func() {
			d.env.Logger.Warn("socket buffers are small, so a large keyframe may overflow them", zap.Int("bytes", r.sockets[0].BufferSize()),
				zap.String("fix", fmt.Sprintf("sysctl -w net.core.rmem_max=%d", udp.WantedBuffer)))
		})
	}
	return nil
}
