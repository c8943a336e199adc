package mpeg4generic

import "math"

// A numbering gives each unit of an interleaved stream a serial number that
// never wraps: from AU-Index if the sender uses it, else from the timestamp.
type numbering struct {
	// indexBits is the width of AU-Index, or 0 if it is bound to say nothing.
	indexBits int
	// timesAscend says that decoding times rise with the numbers. Without DTS,
	// those of video with B pictures do not.
	timesAscend bool
	// displacement and lead, the most that a unit has been decoded early, add up
	// to the longest step back in decoding time from one unit to the next.
	displacement, lead int64
	// serial says that AU-Index has been other than 0.
	serial bool

	started bool
	// first is the first unit of the latest packet, and highest the last in
	// decoding order of those with a time of their own.
	first, highest anchor
	// next is above every number so far.
	next int64
}

// An anchor is a unit that others are numbered from.
type anchor struct {
	number, index, time int64
}

// note learns from a unit whether the sender uses AU-Index.
func (n *numbering) note(u *unit) { n.serial = n.serial || n.indexBits > 0 && u.index != 0 }

// mayHaveWrapped reports whether a loss may have hidden whole turns of AU-Index. All
// that came before such a loss precedes all that comes after it.
func (n *numbering) mayHaveWrapped(u *unit) bool {
	return n.serial && n.started && u.afterLoss && u.pts+u.dtsDelta-n.highest.time > n.displacement+n.lead
}

func (n *numbering) restart() { n.started, n.next, n.lead = false, 0, 0 }

// number takes units in transmission order. Their duration may be 0 for unknown.
func (n *numbering) number(u *unit, duration float64) int64 {
	n.note(u)
	n.lead = max(n.lead, -u.dtsDelta)
	if u.offset == 0 {
		n.first = anchor{number: n.place(u, duration), time: u.timestamp}
	}
	number := n.first.number + u.offset
	if u.timed && (!n.started || number > n.highest.number) {
		n.highest = anchor{number: number, index: u.index + u.offset, time: u.pts + u.dtsDelta}
	}
	n.started, n.next = true, max(n.next, number+1)
	return number
}

// place returns the number of the first unit of a packet.
func (n *numbering) place(u *unit, duration float64) int64 {
	switch {
	case !n.started:
		return 0
	case n.serial:
		return n.highest.number + n.indexStep(u)
	case u.timestamp == n.first.time || duration == 0:
		return n.next // time tells nothing, so the order of arrival must do
	default:
		// Counting from the last packet keeps rounding and drift from adding up.
		return n.first.number + int64(math.Round(float64(u.timestamp-n.first.time)/duration))
	}
}

// indexStep returns how far a unit lies from the highest: the shortest way
// round, unless their times show that it is the other.
func (n *numbering) indexStep(u *unit) int64 {
	shift := 64 - n.indexBits
	step := (u.index - n.highest.index) << shift >> shift
	switch at := u.pts + u.dtsDelta; {
	case n.timesAscend && at > n.highest.time && step <= 0:
		return step + 1<<n.indexBits
	case n.timesAscend && at < n.highest.time && step >= 0:
		return step - 1<<n.indexBits
	default:
		return step
	}
}
