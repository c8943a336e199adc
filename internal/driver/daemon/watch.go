package daemon

import (
	"context"
	"fmt"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/rxd/rxd/internal/observe/live"
	"github.com/rxd/rxd/internal/pipeline"
)

// readerCloseTimeout is how long a reader gets for its last frames. Nothing else waits for it.
const readerCloseTimeout = 400 * time.Millisecond

// Watch implements [live.Source].
func (d *Daemon) Watch(ctx context.Context, request live.Request, response *live.Response) error {
	r := d.served(request.Stream)
	if r == nil {
		return live.ErrNotServed
	}
	log := r.log.With(zap.String("reader", request.From))
	reader, retired, err := r.addReader(request, response, log)
	if err != nil {
		return err
	}
	response.Accept()
	log.Info("a live reader has come", zap.String("format", request.Format))
	select {
	case <-ctx.Done():
	case <-reader.Done():
	case <-retired:
	case <-r.stopping:
	}
	r.removeReader(reader, retired)
	closing, cancel := context.WithTimeout(context.WithoutCancel(ctx), readerCloseTimeout)
	defer cancel()
	_ = reader.Close(closing) // a reader's faults are its own
	counts := reader.Stats()
	log.Info("a live reader has gone", zap.Int64("frames_written", counts.FramesWritten), zap.Int64("frames_dropped", counts.FramesDropped))
	return nil
}

// served returns the receiver of a stream that may be watched, or nil.
func (d *Daemon) served(name string) *receiver {
	d.mu.Lock()
	defer d.mu.Unlock()
	// During a reload, the stream that joins replaces one that has stopped.
	for _, r := range slices.Concat(d.joining, d.receivers, d.added) {
		if p := r.plan(); p.Name == name && p.Live {
			return r
		}
	}
	return nil
}

// addReader also returns what tells of the end of the reader's pipeline.
func (r *receiver) addReader(request live.Request, response *live.Response, log *zap.Logger) (reader *pipeline.Reader, retired chan struct{}, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch {
	case !r.stoppedAt.IsZero():
		return nil, nil, live.ErrNotRunning
	case r.group == nil:
		return nil, nil, fmt.Errorf("%w: %w", live.ErrNotRunning, r.err)
	}
	r.group.Do(func() { reader, err = r.stream.AddReader(request.Format, request.Tracks, response, log) })
	return reader, r.retired, err
}

func (r *receiver) removeReader(reader *pipeline.Reader, retired chan struct{}) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if retired == r.retired {
		r.group.Do(func() { r.stream.RemoveReader(reader) })
	}
}
