package reorder

import "math"

const (
	// donDenseRun is how many steps of one, and no other, show that a sender
	// numbers its units consecutively.
	donDenseRun = 8
	// donAssumedDepth stands in for an undeclared depth.
	donAssumedDepth = 16
	// donMaxLead keeps one corrupt number from passing for the sender's usual lead.
	donMaxLead = 1024
)

// donHoles works out where, in decoding order, lost units may belong. Their
// numbers went with them, so it knows only that they lie between the last unit
// emitted and a loss bound, and that there is no room between consecutive numbers.
type donHoles struct {
	ones   int  // steps of exactly one
	shared bool // two units have had one number, so there is room anywhere
	sparse bool // a number has been skipped with no loss to explain it

	removed int64 // units emitted or dropped
	lead    int64 // the most places by which a unit has been sent early

	lost   bool
	lostAt int64 // the serial of the first unit after the latest loss
	floor  int64 // the lowest number since then
	beyond int   // holes past the loss bound still to be put down to that loss
}

func (h *donHoles) dense() bool { return h.ones >= donDenseRun && !h.shared && !h.sparse }

func (h *donHoles) lose(serial int64, limits DONLimits) {
	h.lost, h.lostAt, h.floor = true, serial, math.MaxInt64
	if limits.MaxDiff < 0 {
		// A depth bounds how many units are sent early, but not how early.
		h.beyond = limits.depth()
	}
}

func (h *donHoles) admit(serial, number int64) {
	if serial >= h.lostAt {
		h.floor = min(h.floor, number)
	}
}

func (h *donHoles) remove(serial int64, limits DONLimits) {
	h.lead = max(h.lead, min(h.removed-serial, int64(donMaxLead+limits.depth())))
	h.removed++
}

// lossPending reports whether the loss bound lies past the unit last emitted. MaxDiff
// proves where it is. Without one, it is twice as far ahead as the depth or as
// any unit has yet been sent.
func (h *donHoles) lossPending(released int64, limits DONLimits) bool {
	switch {
	case !h.lost:
		return false
	case limits.MaxDiff < 0 || limits.Depth == 0:
		return h.removed <= h.lostAt+2*max(h.lead, int64(limits.depth()))
	case h.shared:
		return released-int64(limits.MaxDiff) <= h.floor
	default:
		return released-int64(limits.MaxDiff) < h.floor
	}
}

// between returns the most units that may be missing between two neighbours.
func (h *donHoles) between(released, next int64, limits DONLimits) int {
	room := int(next - released - 1)
	h.shared = h.shared || room < 0
	switch pending := h.lossPending(released, limits); {
	case h.shared && pending:
		return Unbounded
	case h.shared:
		return 0
	case room == 0:
		h.ones++
		return 0
	case pending:
		return room
	case h.beyond > 0 && !h.sparse:
		h.beyond--
		return room
	default:
		h.sparse = true
		return 0
	}
}

func (l DONLimits) depth() int {
	if l.Depth < 0 {
		return donAssumedDepth
	}
	return l.Depth
}
