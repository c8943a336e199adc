package reorder

import "time"

// IndexLimits is what a sender declares about its interleaving, and how far to
// trust it. Times are in ticks of the units' own clock.
type IndexLimits struct {
	// Displacement is the most by which a unit's time exceeds that of one sent
	// after it.
	Displacement int64
	// Tolerance is how much further back a unit may lie. One that does widens
	// the displacement; one beyond that starts a new numbering.
	Tolerance int64
	// Bytes is the most data that is ever sent early, or 0 if undeclared.
	// Nothing is allocated on its word.
	Bytes int64
	// Wait is how long the unit behind a hole waits for it.
	Wait time.Duration
}

// An IndexUnit is a unit with a serial number in decoding order.
type IndexUnit[T any] struct {
	// Number is widened so that it never wraps, and steps by one.
	Number int64
	// Time is the unit's timestamp, in ticks.
	Time int64
	// Arrival is when the unit was received. It never runs backwards.
	Arrival time.Time
	Data    []byte
	// Value is the caller's own, and travels with the unit.
	Value T
}

// An Index de-interleaves by AU-Index (RFC 3640 §3.2.3.2). A unit leaves as
// soon as the one before it has. A hole, and the unknown before the first unit,
// is given up when the sender's limits prove that nothing will fill it, or by
// timer. A unit costs O(log n) in the number held, and no allocation once the
// buffer has grown to fit the stream.
type Index[T any] struct {
	declared IndexLimits
	emit     func(unit IndexUnit[T], missing int)
	buffer   buffer[timed[T]]
	indexStream
}

type timed[T any] struct {
	time  int64
	value T
}

// indexStream is the state that ends with a numbering.
type indexStream struct {
	displacement, bytes int64 // as declared, or wider if the sender has broken them
	pushed              int64
	newest              int64 // the latest time, once a unit has been pushed

	started bool
	// Each number from unbroken up to next has been emitted.
	unbroken, next int64
	// restarted says that another numbering went before.
	restarted bool
}

// NewIndex returns a de-interleaver that hands units to emit in decoding order,
// from within Push, Advance and Flush. A unit's data is valid until emit
// returns. missing is the number of units given up between this one and the one
// before, or [Unbounded] where a new numbering starts.
func NewIndex[T any](limits IndexLimits, emit func(unit IndexUnit[T], missing int)) *Index[T] {
	if limits.Bytes <= 0 || limits.Bytes > MaxBytes {
		limits.Bytes = MaxBytes
	}
	x := &Index[T]{declared: limits, emit: emit}
	x.Flush()
	return x
}

// Push takes the next unit in transmission order, and copies its data. It
// drops a unit whose place has been given up, and reports it as late.
func (x *Index[T]) Push(unit IndexUnit[T]) (late bool) {
	if x.startsOver(unit) {
		x.Flush()
		x.restarted = true
	}
	if x.pushed == 0 || unit.Time > x.newest {
		x.newest = unit.Time
	}
	x.displacement = max(x.displacement, x.newest-unit.Time)
	if x.started && unit.Number < x.next {
		x.bytes = MaxBytes // the declared size may be what failed
		return true
	}
	x.buffer.push(entry[timed[T]]{
		number: unit.Number, serial: x.pushed, arrival: unit.Arrival, data: x.buffer.store(unit.Data), value: timed[T]{unit.Time, unit.Value},
	})
	x.pushed++
	x.releaseReady()
	return false
}

// Deadline returns when Advance next has work, or zero for never.
func (x *Index[T]) Deadline() time.Time {
	if x.Len() == 0 {
		return time.Time{}
	}
	return x.buffer.heap[0].arrival.Add(x.declared.Wait)
}

// Advance gives up the holes that have been waited for long enough.
func (x *Index[T]) Advance(now time.Time) {
	for x.Len() > 0 && !x.Deadline().After(now) {
		x.release()
		x.releaseReady()
	}
}

// Len returns the number of units held.
func (x *Index[T]) Len() int { return len(x.buffer.heap) }

// Flush emits all that is held. The next unit may start a new numbering.
func (x *Index[T]) Flush() {
	for x.Len() > 0 {
		x.release()
	}
	x.indexStream = indexStream{displacement: x.declared.Displacement, bytes: x.declared.Bytes}
}

// startsOver reports whether a unit cannot be of the present numbering: it lies
// too far back, or its place has already been filled.
func (x *Index[T]) startsOver(unit IndexUnit[T]) bool {
	return x.pushed > 0 && x.newest-unit.Time > x.declared.Displacement+x.declared.Tolerance ||
		x.started && unit.Number >= x.unbroken && unit.Number < x.next
}

func (x *Index[T]) releaseReady() {
	for x.Len() > 0 && x.ready(&x.buffer.heap[0]) {
		x.release()
	}
}

// ready reports whether nothing that is still to come can precede the first unit.
func (x *Index[T]) ready(first *entry[timed[T]]) bool {
	return x.started && first.number <= x.next ||
		x.newest-first.value.time >= x.displacement ||
		x.buffer.bytes > x.bytes || x.Len() > maxUnits
}

func (x *Index[T]) release() {
	entry := x.buffer.pop()
	missing := 0
	switch {
	case x.started:
		missing = int(min(max(entry.number-x.next, 0), Unbounded))
	case x.restarted:
		missing = Unbounded
	}
	if !x.started || missing > 0 {
		x.unbroken = entry.number
	}
	x.started, x.next = true, entry.number+1
	x.emit(IndexUnit[T]{
		Number: entry.number, Time: entry.value.time, Arrival: entry.arrival, Data: entry.data, Value: entry.value.value,
	}, missing)
}
