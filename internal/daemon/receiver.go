package daemon

import (
	"context"
	"fmt"
	"net/netip"
	"time"

	"github.com/rxd/rxd/internal/pipeline"
	"github.com/rxd/rxd/internal/plan"
	"github.com/rxd/rxd/internal/stats"
	"github.com/rxd/rxd/internal/udp"
)

// closeTimeout is how long outputs get to finish. It keeps a shutdown within 5 s.
const closeTimeout = 4 * time.Second

// A receiver is one stream's pipeline, fed by its sockets.
type receiver struct {
	stream  *pipeline.Stream
	sockets []*udp.Socket // by endpoint
	group   *udp.Group
}

func startReceiver(loops *udp.Loops, p *plan.Stream, env pipeline.Env) (r *receiver, err error) {
	r = &receiver{}
	env.Send = func(endpoint int, data []byte, to netip.AddrPort) error { return r.sockets[endpoint].Send(data, to) }
	if r.stream, err = pipeline.Open(p, env); err != nil {
		return nil, err
	}
	if err = r.listen(p); err == nil {
		r.group, err = loops.Add(r.sockets, r.stream, !r.stream.Urgent())
	}
	if err != nil {
		_ = r.close() // nothing has been written, so the first error is the one to tell
		return nil, err
	}
	return r, nil
}

func (r *receiver) listen(p *plan.Stream) error {
	for _, endpoint := range r.stream.Endpoints() {
		socket, err := udp.Listen(udp.Options{
			Addr: endpoint.Addr, Interface: p.Interface, Senders: endpoint.Senders, Blocked: endpoint.Blocked,
		})
		if err != nil && endpoint.RTCP {
			return fmt.Errorf("for RTCP: %w", err)
		} else if err != nil {
			return err
		}
		r.sockets = append(r.sockets, socket)
	}
	return nil
}

func (r *receiver) stats() (report stats.Report) {
	r.group.Do(func() {
		for i, socket := range r.sockets {
			r.stream.KernelDropped(i, socket.Dropped())
		}
		report = r.stream.StatsAt(time.Now())
	})
	return report
}

// stop writes out all that has come. Stats may be asked for meanwhile.
func (r *receiver) stop() error {
	r.group.Remove()
	r.group.Do(func() {
		r.stream.Advance(time.Now())
		r.stream.Finish()
	})
	return r.close()
}

func (r *receiver) close() error {
	for _, socket := range r.sockets {
		_ = socket.Close() // it has nothing left to send
	}
	ctx, cancel := context.WithTimeout(context.Background(), closeTimeout)
	defer cancel()
	return r.stream.Close(ctx)
}
