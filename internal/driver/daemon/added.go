package daemon

import (
	"errors"
	"slices"
	"sync"

	"github.com/rxd/rxd/internal/observe/stats"
	"github.com/rxd/rxd/internal/settings/plan"
	"github.com/rxd/rxd/sink"
)

// ErrNameTaken says that a stream of that name is running.
var ErrNameTaken = errors.New("a stream of the config has that name: choose another")

// An Added is a stream that no Apply touches. It does not wait for what it
// lacks at its start, and its end is not the daemon's.
type Added struct {
	daemon   *Daemon
	receiver *receiver
	done     chan struct{}
}

// Add returns once the stream listens, or has begun to call its camera. Each
// file that an output completes is told to onFile.
func (d *Daemon) Add(p *plan.Stream, onFile func(output *plan.Output, path string)) (*Added, error) {
	a := &Added{daemon: d, done: make(chan struct{})}
	if err := d.enter(a, p, onFile); err != nil {
		return nil, err
	}
	if err := <-a.receiver.tried; err != nil {
		_ = a.Remove() // it has opened nothing
		return nil, err
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	d.added, d.adding = append(d.added, a.receiver), without(d.adding, a.receiver)
	return a, nil
}

func without(all []*receiver, r *receiver) []*receiver {
	return slices.DeleteFunc(all, func(other *receiver) bool { return other == r })
}

func (d *Daemon) enter(a *Added, p *plan.Stream, onFile func(*plan.Output, string)) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	switch {
	case d.stopped:
		return ErrStopped
	case slices.ContainsFunc(slices.Concat(d.receivers, d.joining), func(r *receiver) bool { return r.plan().Name == p.Name }):
		return ErrNameTaken
	}
	env := d.env
	env.Existing, env.OnFile = sink.NextFreeName, onFile
	a.receiver = newReceiver(p, env, d.loops, d.descriptors)
	a.receiver.ended = sync.OnceFunc(func() { close(a.done) })
	d.adding, d.addedNeeds = append(d.adding, a.receiver), d.addedNeeds.plus(needsOf(p))
	d.shareDescriptors()
	d.launch(a.receiver, nil)
	return nil
}

// Done is closed when an output has ended for good.
func (a *Added) Done() <-chan struct{} { return a.done }

// Stats returns the stream's counters, after Remove too.
func (a *Added) Stats() stats.Report { return a.receiver.stats() }

// Remove returns when the ports are free and the outputs are closed. Call it once at most.
func (a *Added) Remove() error {
	r, d := a.receiver, a.daemon
	r.stop()
	err := r.wait()

	d.mu.Lock()
	defer d.mu.Unlock()
	d.added, d.adding = without(d.added, r), without(d.adding, r)
	d.addedNeeds = d.addedNeeds.minus(needsOf(r.plan()))
	d.shareDescriptors()
	return err
}
