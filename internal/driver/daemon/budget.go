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

// take returns a stream's share.
func (b *budget) take(sockets int, outputs []plan.Output) (int, error) {
	share := sockets
	for _, output := range outputs {
		if len(output.Exec) > 0 {
			share += programDescriptors
		} else {
			share++
		}
	}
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
