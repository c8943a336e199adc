package reorder

// donMinArena keeps a nearly empty buffer from compacting at every unit.
const donMinArena = 4 << 10

type donEntry[T any] struct {
	number int64
	serial int64 // the place in transmission order
	unit   DONUnit[T]
}

func (e *donEntry[T]) before(other *donEntry[T]) bool {
	return e.number < other.number || e.number == other.number && e.serial < other.serial
}

// A donBuffer owns the units held. Their data lies in one arena, so memory
// follows the bytes held, whatever the mix of sizes.
type donBuffer[T any] struct {
	// heap is a binary min-heap. container/heap would allocate for each unit.
	heap []donEntry[T]
	// strays are set aside, in transmission order.
	strays []donEntry[T]
	// bytes is the size of the data in heap and strays.
	bytes        int64
	arena, spare []byte
}

// store returns a copy of data, whose entry must join heap or strays before the
// next call.
func (b *donBuffer[T]) store(data []byte) []byte {
	b.bytes += int64(len(data))
	if len(data) > cap(b.arena)-len(b.arena) {
		b.compact()
	}
	return b.place(data)
}

func (b *donBuffer[T]) place(data []byte) []byte {
	start := len(b.arena)
	b.arena = append(b.arena, data...)
	return b.arena[start:len(b.arena):len(b.arena)]
}

// compact moves the live data to the spare arena. It leaves room in proportion
// to the bytes and the entries that it visits, so its cost is amortised.
func (b *donBuffer[T]) compact() {
	const perEntry = 16
	need := int(b.bytes) + perEntry*(len(b.heap)+len(b.strays))
	if size := max(cap(b.arena), need+need/2); cap(b.spare) < size {
		b.spare = make([]byte, 0, max(cap(b.arena), 2*need+donMinArena))
	}
	b.arena, b.spare = b.spare[:0], b.arena
	for _, entries := range [...][]donEntry[T]{b.heap, b.strays} {
		for i := range entries {
			entries[i].unit.Data = b.place(entries[i].unit.Data)
		}
	}
}

func (b *donBuffer[T]) push(entry donEntry[T]) {
	b.heap = append(b.heap, entry)
	i := len(b.heap) - 1
	for ; i > 0 && entry.before(&b.heap[(i-1)/2]); i = (i - 1) / 2 {
		b.heap[i] = b.heap[(i-1)/2]
	}
	b.heap[i] = entry
}

// pop removes the first unit. Its data is valid until the next store.
func (b *donBuffer[T]) pop() donEntry[T] {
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
	b.heap[i], b.heap[n] = b.heap[n], donEntry[T]{}
	b.heap = b.heap[:n]
	b.bytes -= int64(len(first.unit.Data))
	return first
}
