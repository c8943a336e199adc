package sink

import (
	"math/bits"
	"sync"

	"github.com/rxd/rxd/reassembly"
)

const (
	// minBuffer is the size of the smallest buffer for a frame's data.
	minBuffer = 64
	// entryOverhead covers an entry's own memory, so that tiny frames without
	// end fill a queue too.
	entryOverhead = 160
)

// An entry is a copy of a frame, on its way through a queue.
type entry struct {
	reassembly.Frame
	track int
	ssrc  uint32
	next  *entry
}

// entries holds idle entries by the logarithm of their buffer's size. All
// outputs share it, and the garbage collector empties it after a burst.
var entries [bits.UintSize]sync.Pool

func sizeClass(size int) int { return bits.Len(uint(max(size, minBuffer) - 1)) }

func newEntry(track int, ssrc uint32, frame *reassembly.Frame) *entry {
	class := sizeClass(len(frame.Data))
	e, ok := entries[class].Get().(*entry)
	if !ok {
		e = new(entry)
		e.Data = make([]byte, 0, 1<<class)
	}
	data := append(e.Data[:0], frame.Data...)
	*e = entry{Frame: *frame, track: track, ssrc: ssrc}
	e.Data = data
	return e
}

// cost is the memory that the entry takes, in bytes.
func (e *entry) cost() int64 { return int64(cap(e.Data)) + entryOverhead }

// free gives the entry back to the pool.
func (e *entry) free() {
	e.Format, e.next = nil, nil
	entries[sizeClass(cap(e.Data))].Put(e)
}

func (e *entry) video() bool { return e.Format.Kind == reassembly.Video }

// seconds returns the presentation time, in a unit that all tracks share.
func (e *entry) seconds() float64 { return float64(e.PTS) / float64(e.Format.ClockRate) }
