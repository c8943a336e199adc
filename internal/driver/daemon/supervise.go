package daemon

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/rxd/rxd/internal/input/udp"
	"github.com/rxd/rxd/internal/settings/plan"
)

// A stream that cannot start is retried after a pause that doubles between these.
const (
	firstRetry = time.Second
	lastRetry  = 10 * time.Second
)

// supervise takes a stream from its first listen, whose result is err, to its
// end. While it waits for predecessors, its sockets keep what comes.
func (d *Daemon) supervise(r *receiver, err error, leaving []*receiver) {
	defer close(r.closed)
	if err == nil {
		r.awaitPredecessors(leaving)
		err = d.start(r)
	}
	r.tried <- err
	if !d.retry(r, err) {
		return
	}
	select {
	case <-r.stopping:
	case <-r.stream.Done():
		r.ended()
		<-r.stopping
	}
	r.closeErr = closeOutputs(r.stream)
}

func (r *receiver) awaitPredecessors(leaving []*receiver) {
	for _, old := range leaving {
		if succeeds(r.plan(), old.plan()) {
			_ = old.wait() // Apply reports it
		}
	}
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
		if err = r.listenAgain(); err == nil {
			err = d.start(r)
		}
		if err != nil && !errors.Is(err, ErrStopped) && err.Error() != last.Error() {
			r.log.Error("the stream still cannot start", zap.Error(err))
		}
	}
	return true
}

func (d *Daemon) start(r *receiver) error {
	if err := r.open(d.RetryOutputs); err != nil {
		return err
	}
	for _, track := range r.stats().Tracks {
		r.log.Info("listening", zap.Int("track", track.Track), zap.String("codec", track.Codec), zap.String("on", track.Listen))
	}
	if r.hasSmallBuffers() {
		d.warnOfBuffer(r.sockets[0])
	}
	return nil
}

func (d *Daemon) warnOfBuffer(socket *udp.Socket) {
	d.warnBuffer.Do(func() {
		d.env.Logger.Warn("socket buffers are small, so a large keyframe may overflow them", zap.Int("bytes", socket.BufferSize()),
			zap.String("fix", fmt.Sprintf("raise ulimit -n, or sysctl -w net.core.rmem_max=%d", udp.WantedBuffer)))
	})
}
