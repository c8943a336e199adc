package reorder

import "time"

// The ceilings on what a de-interleaver holds. At either, the units that decode
// first leave early. Its memory can reach four times MaxBytes.
const (
	// maxUnits is twice the greatest depth that H.264 can declare.
	maxUnits = 1 << 16
	// MaxBytes is over a second of 100 Mbit/s.
	MaxBytes = 16 << 20
)

// minArena keeps a nearly empty buffer from compacting at every unit.
const minArena = 4 << 10

// An entry is a unit that is held.
type entry[T any] struct {
	number  int64
	serial  int64 // the place in transmission order
	arrival time.Time
	data    []byte
	value   T
}

func (e *entry[T]) before(other *entry[T]) bool {
	return e.number < other.number || e.number == other.number && e.serial < other.serial
}

// A buffer owns the units held. Their data lies in one arena, so memory
// follows the bytes held, whatever the mix of sizes.
type buffer[T any] struct {
	// heap is a binary min-heap. container/heap would allocate for each unit.
	heap []entry[T]
	// outliers are on probation, in transmission order.
	outliers []entry[T]
	// bytes is the size of the data in heap and outliers.
	bytes        int64
	arena, spare []byte
}

// store returns a copy of data, whose entry must join heap or outliers before the
// next call.
func (b *buffer[T]) store(data []byte) []byte {
	b.bytes += int64(len(data))
	if len(data) > cap(b.arena)-len(b.arena) {
		b.compact()
	}
	return b.place(data)
}

func (b *buffer[T]) place(data []byte) []byte {
	start := len(b.arena)
	b.arena = append(b.arena, data...)
	return b.arena[start:len(b.arena):len(b.arena)]
}

// compact moves the live data to the spare arena. It leaves room in proportion
// to the bytes and the entries that it visits, so its cost is amortised.
func (b *buffer[T]) compact() {
	const perEntry = 16
	need := int(b.bytes) + perEntry*(len(b.heap)+len(b.outliers))
	if size := max(cap(b.arena), need+need/2); cap(b.spare) < size {
		b.spare = make([]byte, 0, max(cap(b.arena), 2*need+minArena))
	}
	b.arena, b.spare = b.spare[:0], b.arena
	for _, entries := range [...][]entry[T]{b.heap, b.outliers} {
		for i := range entries {
			entries[i].data = b.place(entries[i].data)
		}
	}
}

func (b *buffer[T]) push(added entry[T]) {
	b.heap = append(b.heap, added)
	i := len(b.heap) - 1
	for ; i > 0 && added.before(&b.heap[(i-1)/2]); i = (i - 1) / 2 {
		b.heap[i] = b.heap[(i-1)/2]
	}
	b.heap[i] = added
}

// pop removes the first unit. Its data is valid until the next store.
func (b *buffer[T]) pop() entry[T] {
	first, n := b.heap[0], len(b.heap)-1
	i := 0
	for child := 1; child < n; i, child = child, 2*child+1 {
		if child+1 < n && b.heap[child+1].before(&b.heap[child]) {
			child++
		}
		if b.heap[n].before(&b.heap[child]) {
			break
		}
		b.heap[i] = b.heap[child]
	}
	b.heap[i], b.heap[n] = b.heap[n], entry[T]{}
	b.heap = b.heap[:n]
	b.bytes -= int64(len(first.data))
	return first
}
