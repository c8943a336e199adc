package daemon

import (
	"fmt"
	"sync"

	"github.com/rxd/rxd/internal/settings/plan"
)

const (
	// spareDescriptors are left for the runtime, HTTP, reloads and changes of segment.
	spareDescriptors = 32
	// programDescriptors are a child's input, its output and its handle.
	programDescriptors = 3
)

// A budget shares out file descriptors. Without it, the sockets of too many
// streams would leave none for the files of any.
type budget struct {
	limit int

	mu    sync.Mutex
	taken int
}

func outputDescriptors(outputs []plan.Output) (count int) {
	for _, output := range outputs {
		if len(output.Exec) > 0 {
			count += programDescriptors
		} else {
			count++
		}
	}
	return count
}

// cutDescriptors returns what outputs need besides, when all end a segment at
// once: the finished file, its folder and a hook.
func cutDescriptors(outputs []plan.Output) (count int) {
	for _, output := range outputs {
		if output.Segment > 0 || output.SegmentSize > 0 {
			count += 3
		}
		if len(output.OnSegment) > 0 {
			count += programDescriptors
		}
	}
	return count
}

// surplus returns the descriptors that these streams leave for shards, and how
// many of their ports take media. Streams that leave have closed their sockets,
// but not yet their outputs.
func (b *budget) surplus(plans []*plan.Stream, leaving []*receiver) (spare, ports int) {
	spare = b.limit - spareDescriptors
	for _, p := range plans {
		endpoints := p.Endpoints()
		if p.Camera != nil {
			spare-- // its connection
		}
		if len(endpoints) == 0 || p.Camera != nil { // they are not known yet, so allow for video and audio
			endpoints = []plan.Endpoint{{}, {RTCP: true}, {}, {RTCP: true}}
		}
		for _, endpoint := range endpoints {
			if !endpoint.RTCP {
				ports++
			}
		}
		spare -= len(endpoints) + outputDescriptors(p.Outputs) + cutDescriptors(p.Outputs)
	}
	for _, r := range leaving {
		spare -= outputDescriptors(r.plan().Outputs)
	}
	return spare, ports
}

// take returns a stream's share.
func (b *budget) take(sockets int, outputs []plan.Output) (int, error) {
	share := sockets + outputDescriptors(outputs)
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.taken > 0 && b.taken+share > b.limit-spareDescriptors {
		return 0, fmt.Errorf("the limit of %d open files has no room for it: raise the limit, as with ulimit -n", b.limit)
	}
	b.taken += share
	return share, nil
}

func (b *budget) give(share int) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.taken -= share
}
