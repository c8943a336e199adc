package reorder

import (
	"math"
	"time"
)

const (
	// Undeclared stands for a limit that the sender did not state.
	Undeclared = -1
	// Unbounded is the count of missing units when any number may be.
	Unbounded = math.MaxInt32
)

// DONLimits is what a sender declares about its interleaving. The zero value
// declares that there is none. With neither Depth nor MaxDiff declared, each
// unit is held for at least a second.
type DONLimits struct {
	// Depth is the most counted units that are sent before a counted unit and
	// decoded after it, or [Undeclared].
	Depth int
	// MaxDiff is the longest step back in number from a unit to one sent
	// later, or [Undeclared].
	MaxDiff int
	// InitialDelay is how long to buffer before decoding starts. No unit
	// leaves by timer sooner than this.
	InitialDelay time.Duration
}

// A DONUnit is a unit with a decoding order number.
type DONUnit[T any] struct {
	Number uint16
	// Counted says that the unit counts toward [DONLimits.Depth].
	Counted bool
	// Arrival is when the unit was received. It never runs backwards.
	Arrival time.Time
	Data    []byte
	// Value is the caller's own, and travels with the unit.
	Value T
}

// A DON de-interleaves by decoding order number (RFC 6184 §7.2, RFC 7798 §6).
// Units with one number keep their transmission order, and a skipped number is
// not loss. A unit costs O(log n) in the number held, and no allocation once
// the buffer has grown to fit the stream.
type DON[T any] struct {
	declared DONLimits
	emit     func(unit DONUnit[T], missing int)
	buffer   buffer[donFields[T]]
	donStream
}

// donFields is the rest of a held [DONUnit].
type donFields[T any] struct {
	number  uint16
	counted bool
	value   T
}

type donEntry[T any] = entry[donFields[T]]

// donStream is the state that ends with a stream. Its numbers are widened.
type donStream struct {
	limits DONLimits // as declared, or wider if the sender has broken them
	pushed int64     // units so far, which is the serial of the next

	numbered bool  // previous and highest are set
	previous int64 // of the last unit admitted
	highest  int64
	started  bool  // released is set
	released int64 // of the last unit emitted
	counted  int   // counted units in the heap
	stride   int64 // the longest jump ahead that proved real
	trailing bool  // an uncounted unit has been sent after one that it precedes

	holes  donHoles
	timing donTiming
}

// NewDON returns a de-interleaver that hands units to emit in decoding order,
// from within Push, Advance and Flush. A unit's data is valid until emit
// returns. missing is the most units that may have been lost between this one
// and the one before: 0 if none was, and [Unbounded] if the numbers cannot tell.
func NewDON[T any](limits DONLimits, emit func(unit DONUnit[T], missing int)) *DON[T] {
	return &DON[T]{declared: limits, emit: emit, donStream: donStream{limits: limits}}
}

// Push takes the next unit in transmission order, and copies its data.
//
// A unit whose turn has passed, or whose number is far from the rest, is set
// aside. A run of them is a new numbering, and is followed. If the old one goes
// on instead, they count as lost, and Push returns how many it dropped.
func (d *DON[T]) Push(unit DONUnit[T]) (dropped int) {
	d.timing.note(unit.Arrival)
	entry := donEntry[T]{
		number: d.widen(unit.Number), serial: d.pushed, arrival: unit.Arrival,
		value: donFields[T]{unit.Number, unit.Counted, unit.Value},
	}
	outlier := d.isOutlier(entry.number)
	if len(d.buffer.outliers) > 0 && (!outlier || !d.joinsOutliers(entry.number)) {
		dropped = d.resolveOutliers(entry.number)
		outlier = d.isOutlier(entry.number)
	}
	d.pushed++
	entry.data = d.buffer.store(unit.Data)
	if outlier {
		d.putOnProbation(entry)
	} else {
		d.admit(entry)
	}
	for d.Len() > 0 && (d.buffer.bytes > MaxBytes || d.Len() > maxUnits) {
		d.force()
	}
	if d.limits.windowed() {
		d.Advance(unit.Arrival)
	}
	return dropped
}

// Lose says that units were lost at this point in transmission order. It may
// be called from within emit.
func (d *DON[T]) Lose() { d.holes.lose(d.pushed, d.limits) }

// InDoubt reports whether a lost unit may belong after the last one emitted.
func (d *DON[T]) InDoubt() bool { return d.holes.lossPending(d.released, d.limits) }

// Len returns the number of units held.
func (d *DON[T]) Len() int { return len(d.buffer.heap) + len(d.buffer.outliers) }

// Flush emits all that is held, and returns what InDoubt then said. The next
// unit may start a new numbering.
func (d *DON[T]) Flush() (lossPending bool) {
	for d.Len() > 0 {
		d.force()
	}
	lossPending = d.InDoubt()
	d.donStream = donStream{limits: d.declared}
	return lossPending
}

func (l DONLimits) windowed() bool { return l.Depth < 0 && l.MaxDiff < 0 }

// widen applies don_diff (RFC 6184 §5.5), which at half the range takes the
// larger number for the earlier.
func (d *DON[T]) widen(number uint16) int64 {
	if !d.numbered {
		return int64(number)
	}
	diff := int64(int16(number - uint16(d.previous)))
	if diff == math.MinInt16 && number < uint16(d.previous) {
		diff = -diff
	}
	return d.previous + diff
}

// admit adds a unit to the heap, and emits what the sender's limits show that
// no later unit can precede.
func (d *DON[T]) admit(entry donEntry[T]) {
	if !d.numbered || entry.number > d.highest {
		d.highest = entry.number
	}
	d.numbered, d.previous = true, entry.number
	if entry.value.counted {
		d.counted++
	} else if entry.number < d.highest {
		d.trailing = true
	}
	d.holes.admit(entry.serial, entry.number)
	d.buffer.push(entry)
	for len(d.buffer.heap) > 0 && d.ready() {
		d.release()
	}
}

func (d *DON[T]) ready() bool {
	first, depth := d.buffer.heap[0].number, d.limits.Depth
	// A depth promises nothing about uncounted units, such as parameter sets.
	// Where one may still be on its way, it gets as long again.
	if !d.started || first > d.released+1 && !d.holes.shared && (!d.holes.sparse || d.trailing) {
		depth *= 2
	}
	return depth >= 0 && d.counted > depth || d.limits.MaxDiff >= 0 && d.highest-first > int64(d.limits.MaxDiff)
}

// force makes room or ends a wait, without the proof that admit has.
func (d *DON[T]) force() {
	if len(d.buffer.heap) == 0 {
		d.endOutliers()
		return
	}
	if d.awaited(d.buffer.heap[0].number) {
		d.Lose()
		d.holes.sparse = true // so that a sender that skips now and then is waited for once
	}
	d.release()
}

func (d *DON[T]) release() {
	entry := d.buffer.pop()
	if entry.value.counted {
		d.counted--
	}
	missing := 0
	if d.started {
		missing = d.holes.between(d.released, entry.number, d.limits)
	}
	d.holes.remove(entry.serial, d.limits)
	d.started, d.released = true, entry.number
	d.emit(DONUnit[T]{
		Number: entry.value.number, Counted: entry.value.counted, Arrival: entry.arrival, Data: entry.data, Value: entry.value.value,
	}, missing)
}
