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
)

const (
	// A stream that cannot start is retried after a pause that doubles between these.
	firstRetry = time.Second
	lastRetry  = 10 * time.Second
	// smallBuffer is a socket buffer that a 1080p keyframe can overflow, in bytes.
	smallBuffer = 1 << 20
)

// A Daemon is a set of running streams. Apply and Stop are for one goroutine;
// Stats and Done may be called from any.
type Daemon struct {
	env        pipeline.Env
	loops      *udp.Loops
	done       chan struct{}
	signalDone func()
	warnBuffer sync.Once

	mu    sync.Mutex // guards the slice, not its elements
	slots []*slot
}

// A slot is a stream that runs, or is being retried.
type slot struct {
	plan    *plan.Stream
	stop    chan struct{}
	stopped chan struct{}

	mu       sync.Mutex
	receiver *receiver // nil while it cannot start
	err      error     // of the last start, or of the stop
}

// New returns a daemon without streams.
func New(env pipeline.Env) *Daemon {
	done := make(chan struct{})
	return &Daemon{env: env, loops: udp.NewLoops(), done: done, signalDone: sync.OnceFunc(func() { close(done) })}
}

// Done is closed when a stream has come to an end of its own accord.
func (d *Daemon) Done() <-chan struct{} { return d.done }

// Apply makes the plans the running streams, and leaves unchanged ones alone.
// It returns the error of each stream that could not start; those are retried.
func (d *Daemon) Apply(plans []*plan.Stream) (failures []error) {
	wanted := make(map[string]*plan.Stream, len(plans))
	for _, p := range plans {
		wanted[p.Name] = p
	}
	kept := map[string]*slot{}
	var leaving []*slot
	for _, s := range d.snapshot() {
		if p := wanted[s.plan.Name]; p != nil && p.Equal(s.plan) {
			kept[p.Name] = s
		} else {
			leaving = append(leaving, s)
		}
	}
	// Their ports and paths must be free before any successor starts.
	if err := stopAll(leaving); err != nil {
		d.env.Logger.Error("a stream did not close cleanly", zap.Error(err))
	}
	for _, s := range leaving {
		d.env.Logger.Info("stream stopped", zap.String("stream", s.plan.Name))
	}

	slots := make([]*slot, len(plans))
	for i, p := range plans {
		if slots[i] = kept[p.Name]; slots[i] != nil {
			continue
		}
		slots[i] = &slot{plan: p, stop: make(chan struct{}), stopped: make(chan struct{})}
		if err := d.start(slots[i]); err != nil {
			failures = append(failures, fmt.Errorf("stream %s: %w", p.Name, err))
		}
		go d.supervise(slots[i])
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.slots = slots
	return failures
}

// Stop flushes and closes every stream. Their counters stay readable.
func (d *Daemon) Stop() error {
	defer d.loops.Close()
	return stopAll(d.snapshot())
}

// Stats returns the counters of every stream.
func (d *Daemon) Stats() (report stats.Report) {
	for _, s := range d.snapshot() {
		if r, err := s.state(); r != nil {
			report.Add(r.stats())
		} else {
			report.Streams = append(report.Streams, stats.Stream{Name: s.plan.Name, Error: err.Error(), Outputs: []stats.Output{}})
		}
	}
	return report
}

func (d *Daemon) snapshot() []*slot {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Clone(d.slots)
}

func (d *Daemon) start(s *slot) error {
	r, err := startReceiver(d.loops, s.plan, d.env)
	s.set(r, err)
	if err != nil {
		return err
	}
	log := d.env.Logger.With(zap.String("stream", s.plan.Name))
	for _, track := range r.stats().Tracks {
		log.Info("listening", zap.Int("track", track.Track), zap.String("codec", track.Codec), zap.String("on", track.Listen))
	}
	if granted := r.sockets[0].BufferSize(); granted < smallBuffer {
		d.warnBuffer.Do(func() {
			d.env.Logger.Warn("socket buffers are small, so a large keyframe may overflow them", zap.Int("bytes", granted),
				zap.String("fix", fmt.Sprintf("sysctl -w net.core.rmem_max=%d", udp.WantedBuffer)))
		})
	}
	return nil
}

// supervise retries the stream until it starts, and stops it when told to.
func (d *Daemon) supervise(s *slot) {
	defer close(s.stopped)
	r, err := s.state()
	for pause := firstRetry; r == nil; pause = min(2*pause, lastRetry) {
		select {
		case <-s.stop:
			return
		case <-time.After(pause):
		}
		if again := d.start(s); again != nil && again.Error() != err.Error() {
			d.env.Logger.Error("stream still cannot start", zap.String("stream", s.plan.Name), zap.Error(again))
		}
		r, err = s.state()
	}
	select {
	case <-s.stop:
	case <-r.stream.Done():
		d.signalDone()
		<-s.stop
	}
	s.set(r, r.stop())
}

func stopAll(slots []*slot) error {
	for _, s := range slots {
		close(s.stop)
	}
	var errs []error
	for _, s := range slots {
		<-s.stopped
		if r, err := s.state(); r != nil && err != nil {
			errs = append(errs, fmt.Errorf("stream %s: %w", s.plan.Name, err))
		}
	}
	return errors.Join(errs...)
}

func (s *slot) state() (*receiver, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.receiver, s.err
}

func (s *slot) set(r *receiver, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.receiver, s.err = r, err
}
