package daemon

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/rxd/rxd/internal/input/udp"
	"github.com/rxd/rxd/internal/observe/stats"
	"github.com/rxd/rxd/internal/pipeline"
	"github.com/rxd/rxd/internal/settings/plan"
)

const (
	// CloseTimeout is how long outputs get to finish. It keeps a shutdown within 5 s.
	CloseTimeout = 4 * time.Second
	// smallBuffer is a socket buffer that a 1080p keyframe can overflow, in bytes.
	smallBuffer = 1 << 20
	// smallBurst is how many packets of a backlog go out between two reads of
	// such a socket. It could overflow while a whole wait's worth did.
	smallBurst = 32
)

// A PortInUseError says that another socket has a port which the stream needs.
type PortInUseError struct {
	error
	Port uint16
}

// ErrStopped is the error of a stream that a stop has overtaken.
var ErrStopped = errors.New("it was stopped before it could start")

// A receiver is one stream's pipeline, fed by its sockets. It listens first and
// opens its outputs second, so that a port in use starts no program, and ends
// no reader's input.
type receiver struct {
	planned     atomic.Pointer[plan.Stream] // replaced once, if it is unresolved
	env         pipeline.Env
	log         *zap.Logger
	loops       *udp.Loops
	descriptors *budget
	camera      *cameraFeed // which then has the sockets, and starts and finishes the pipeline

	ended func() // is told when the pipeline has come to an end of its own accord

	tried    chan error    // has the result of the first start
	stopping chan struct{} // closed by stop
	closed   chan struct{} // closed once closeErr is set
	closeErr error

	// mu is never held while waiting for an output.
	mu        sync.Mutex
	sockets   []*udp.Socket // by endpoint
	share     int           // of the descriptors; 0 unless it listens
	stream    *pipeline.Stream
	group     *udp.Group // nil until it runs
	err       error      // why it does not
	stoppedAt time.Time
	// retired is closed and replaced when a camera's pipeline makes way for another.
	retired chan struct{}
}

func newReceiver(p *plan.Stream, env pipeline.Env, loops *udp.Loops, descriptors *budget) *receiver {
	r := &receiver{
		env: env, log: env.Logger.With(zap.String("stream", p.Name)), loops: loops, descriptors: descriptors,
		tried: make(chan error, 1), stopping: make(chan struct{}), closed: make(chan struct{}), err: ErrStopped,
	}
	r.planned.Store(p)
	r.env.Send = func(endpoint int, data []byte, to netip.AddrPort) error { return r.sockets[endpoint].Send(data, to) }
	r.env.Dropped = func(endpoint int) int64 { return r.sockets[endpoint].Dropped() }
	return r
}

func (r *receiver) plan() *plan.Stream { return r.planned.Load() }

// listenAgain first looks up a host that was not found.
func (r *receiver) listenAgain() error {
	if unresolved := r.plan().Unresolved; unresolved != nil {
		p, err := unresolved.Retry()
		if err != nil {
			r.mu.Lock()
			defer r.mu.Unlock()
			return r.fail(err)
		}
		r.planned.Store(p)
	}
	return r.listen()
}

// listen opens all of the sockets, or none.
func (r *receiver) listen() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.stoppedAt.IsZero() {
		return ErrStopped
	}
	r.sockets = nil
	if err := r.bind(); err != nil {
		return r.fail(err)
	}
	return nil
}

func (r *receiver) bind() (err error) {
	if unresolved := r.plan().Unresolved; unresolved != nil {
		return unresolved.Err
	}
	endpoints := r.plan().Endpoints()
	if r.share, err = r.descriptors.take(len(endpoints), r.plan().Outputs); err != nil {
		return err
	}
	for _, endpoint := range endpoints {
		socket, err := r.loops.Listen(udp.Options{
			Addr: endpoint.Addr, Interface: r.plan().Interface, Senders: endpoint.Senders, Blocked: endpoint.Blocked, RTCP: endpoint.RTCP,
		})
		if udp.InUse(err) {
			err = &PortInUseError{err, endpoint.Addr.Port()}
		}
		if err != nil && endpoint.RTCP {
			return fmt.Errorf("for RTCP: %w", err)
		} else if err != nil {
			return err
		}
		r.sockets = append(r.sockets, socket)
	}
	return nil
}

func (r *receiver) hasSmallBuffers() bool { return r.sockets[0].BufferSize() < smallBuffer }

func (r *receiver) unbind() {
	for _, socket := range r.sockets {
		_ = socket.Close() // it has nothing left to send, and may be closed already
	}
	r.descriptors.give(r.share)
	r.share = 0
}

func (r *receiver) fail(err error) error {
	r.unbind()
	r.err = err
	return err
}

// open opens the outputs and starts to read the sockets, or else closes them.
func (r *receiver) open(retryOutputs bool) error {
	select {
	case <-r.stopping:
		return ErrStopped
	default:
	}
	if r.hasSmallBuffers() {
		r.env.MaxBurst = smallBurst
	}
	open := pipeline.Open
	if retryOutputs {
		open = pipeline.OpenRetrying
	}
	stream, err := open(r.plan(), r.env)

	r.mu.Lock()
	if err == nil && !r.stoppedAt.IsZero() {
		err = ErrStopped
	} else if err == nil {
		r.stream = stream
		r.group, err = r.loops.Add(r.sockets, stream)
	}
	if err != nil {
		err = r.fail(err)
	}
	r.mu.Unlock()

	if err != nil && stream != nil {
		_ = closeOutputs(stream) // nothing has been written, so the first error is the one to tell
	}
	return err
}

func (r *receiver) stats() (report stats.Report) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.group == nil {
		report.Streams = []stats.Stream{{Name: r.plan().Name, Error: r.err.Error(), Outputs: []stats.Output{}}}
	} else {
		r.group.Do(func() { report = r.stream.Stats(time.Now()) })
	}
	if r.camera != nil {
		r.camera.describe(&report)
	}
	return report
}

// stop hands all that has come to the outputs, and frees the ports.
func (r *receiver) stop() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if !r.stoppedAt.IsZero() {
		return
	}
	if r.camera != nil {
		r.camera.cancel()
	} else if r.group != nil {
		r.group.Remove()
		r.stream.Advance(time.Now())
		r.stream.Finish()
	}
	r.unbind()
	r.stoppedAt = time.Now()
	close(r.stopping)
}

// wait, after stop, returns when the outputs are closed.
func (r *receiver) wait() error {
	var stuck <-chan time.Time
	r.mu.Lock()
	if r.group == nil { // opening a path on a dead disk cannot be interrupted
		stuck = time.After(CloseTimeout - time.Since(r.stoppedAt))
	}
	r.mu.Unlock()
	select {
	case <-r.closed:
		return r.closeErr
	case <-stuck:
		return nil
	}
}

func closeOutputs(stream *pipeline.Stream) error {
	ctx, cancel := context.WithTimeout(context.Background(), CloseTimeout)
	defer cancel()
	return stream.Close(ctx)
}
