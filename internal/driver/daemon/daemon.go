// Package daemon runs streams on live sockets: it starts, retries, replaces
// and stops them, each apart from the others.
package daemon

import (
	"errors"
	"fmt"
	"slices"
	"sync"

	"go.uber.org/zap"

	"github.com/rxd/rxd/internal/input/udp"
	"github.com/rxd/rxd/internal/observe/stats"
	"github.com/rxd/rxd/internal/pipeline"
	"github.com/rxd/rxd/internal/settings/plan"
	"github.com/rxd/rxd/sink"
)

// A Daemon is a set of running streams. Its methods may be called from any
// goroutine, but only one Apply may run at a time.
type Daemon struct {
	// RetryOutputs lets a stream start if any of its outputs opens, and has the
	// others retried. Set it before the first Apply.
	RetryOutputs bool
	// AwaitCameras has Apply wait for each camera's first session, and makes a
	// failure of that final. Otherwise cameras are retried and hold up nothing.
	AwaitCameras bool

	env         pipeline.Env
	loops       *udp.Loops
	descriptors *budget
	done        chan struct{}
	signalDone  func()
	warnBuffer  sync.Once

	mu        sync.Mutex
	receivers []*receiver
	joining   []*receiver // started by an Apply that has not returned
	added     []*receiver
	adding    []*receiver // started by an Add that has not returned
	stopped   bool
	// appliedNeeds and addedNeeds are those of the streams of Apply and of Add.
	appliedNeeds, addedNeeds needs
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
		if err := <-r.tried; err != nil && !errors.Is(err, ErrStopped) {
			failures = append(failures, fmt.Errorf("stream %s: %w", r.plan().Name, err))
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
		if p := wanted[r.plan().Name]; p != nil && p.Equal(r.plan()) {
			kept[p.Name] = r
		} else {
			r.stop()
			leaving = append(leaving, r)
		}
	}
	d.appliedNeeds = needsOfAll(plans, leaving)
	d.shareDescriptors()
	for _, p := range plans {
		r := kept[p.Name]
		if r == nil {
			r = newReceiver(p, d.env, d.loops, d.descriptors)
			r.ended, joining = d.signalDone, append(joining, r)
			d.launch(r, leaving)
		}
		next = append(next, r)
	}
	if d.joining = joining; d.env.Existing == sink.Overwrite {
		d.env.Existing = sink.NextFreeName // from now on, the files are our own recordings
	}
	return next, joining, leaving
}

func (d *Daemon) launch(r *receiver, leaving []*receiver) {
	if r.plan().Camera != nil {
		r.camera = d.newCameraFeed(r)
		go r.camera.supervise(leaving)
	} else {
		go d.supervise(r, r.listen(), leaving)
	}
}

// shareDescriptors leaves to the shards what no stream needs. The caller holds mu.
func (d *Daemon) shareDescriptors() {
	all := d.appliedNeeds.plus(d.addedNeeds)
	d.loops.ShareDescriptors(d.descriptors.limit-spareDescriptors-all.descriptors, all.mediaPorts)
}

// Stop flushes and closes every stream. Their counters stay readable.
func (d *Daemon) Stop() error {
	defer d.loops.Close()
	d.mu.Lock()
	all := slices.Concat(d.receivers, d.joining, d.added, d.adding)
	d.stopped = true
	d.mu.Unlock()
	for _, r := range all {
		r.stop()
	}
	var errs []error
	for _, r := range all {
		if err := r.wait(); err != nil {
			errs = append(errs, fmt.Errorf("stream %s: %w", r.plan().Name, err))
		}
	}
	return errors.Join(errs...)
}

// Stats returns the counters of every stream.
func (d *Daemon) Stats() (report stats.Report) {
	d.mu.Lock()
	receivers := slices.Concat(d.receivers, d.added)
	d.mu.Unlock()
	for _, r := range receivers {
		report.Add(r.stats())
	}
	return report
}
