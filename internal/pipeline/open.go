package pipeline

import (
	"context"
	"errors"
	"sync"

	"go.uber.org/zap"

	"github.com/rxd/rxd/internal/settings/plan"
	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/sink"
)

// An Output takes frames. [sink.Output] documents the methods.
type Output interface {
	Write(track int, ssrc uint32, frame *reassembly.Frame) sink.Result
	NeedsKeyframe(track int) bool
	Live() bool
	Stats() sink.Stats
	Close(context.Context) error
}

// Open opens the plan's outputs and returns a stream that writes to them.
func Open(p *plan.Stream, env Env) (*Stream, error) {
	var outputs []Output
	var endings []<-chan struct{}
	for i := range p.Outputs {
		config := p.Sink(i)
		config.Existing, config.Block = env.Existing, env.Offline
		config.Logger = env.Logger.With(zap.String("stream", p.Name))
		output, err := sink.Open(config)
		if err != nil {
			return nil, errors.Join(err, closeAll(context.Background(), outputs))
		}
		outputs, endings = append(outputs, output), append(endings, output.Done())
	}
	s, err := New(p, outputs, env)
	if err != nil {
		return nil, errors.Join(err, closeAll(context.Background(), outputs))
	}
	for _, ended := range endings {
		go func() {
			<-ended // at the latest by Close
			s.signalDone()
		}()
	}
	return s, nil
}

// Close closes the outputs side by side, and gives up on them when ctx ends.
// Call Finish first.
func (s *Stream) Close(ctx context.Context) error { return closeAll(ctx, s.outputs) }

func closeAll(ctx context.Context, outputs []Output) error {
	errs := make([]error, len(outputs))
	var closing sync.WaitGroup
	for i, output := range outputs {
		closing.Go(func() { errs[i] = output.Close(ctx) })
	}
	closing.Wait()
	return errors.Join(errs...)
}
