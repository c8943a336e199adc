package reorder

const (
	// donRestartRun is the fewest strays in a row that make a new numbering.
	donRestartRun = 16
	// donSlack is how far past its declared reach a number may jump, and
	// donDenseReach how far a consecutive numbering may, without being a stray.
	donSlack      = 32
	donDenseReach = 1024
	// donMaxWidening is where the widening of broken limits stops.
	donMaxWidening = 256
)

// reach returns how far from the highest a believable number can be. It reports
// false where the sender may jump as it likes and a high number forces nothing.
func (d *DON[T]) reach() (reach int64, bounded bool) {
	if d.limits.MaxDiff >= 0 {
		return 2*(int64(d.limits.MaxDiff)+d.stride) + donSlack, true
	}
	return 2*(int64(d.limits.depth())+d.stride) + donDenseReach, d.holes.dense()
}

func (d *DON[T]) isLate(number int64) bool { return d.started && number < d.released }

func (d *DON[T]) isStray(number int64) bool {
	reach, bounded := d.reach()
	return d.isLate(number) || d.anchored && bounded && max(number-d.highest, d.highest-number) > reach
}

// isBehind tells the strays below the present numbering from those above it.
func (d *DON[T]) isBehind(stray int64) bool { return stray < d.highest }

// distance returns how far a number lies above the latest stray. A new
// numbering may straddle the point where widening against the old one wraps.
func (d *DON[T]) distance(number int64) int64 {
	return int64(int16(number - d.buffer.strays[len(d.buffer.strays)-1].number))
}

// joinsStrays reports whether a stray can be of one numbering with the others.
func (d *DON[T]) joinsStrays(number int64) bool {
	reach, _ := d.reach()
	return d.distance(number) >= -max(reach, donDenseReach)
}

func (d *DON[T]) setAside(entry donEntry[T]) {
	run := donRestartRun
	if len(d.buffer.strays) > 0 {
		entry.number = d.buffer.strays[len(d.buffer.strays)-1].number + d.distance(entry.number)
	}
	d.buffer.strays = append(d.buffer.strays, entry)
	if d.isBehind(d.buffer.strays[0].number) {
		// Units that a pause made late can also come in a row, about a depth's worth.
		run += min(2*d.limits.depth(), donMaxWidening)
	}
	if len(d.buffer.strays) >= run {
		d.followStrays()
	}
}

// settleStrays decides on the strays when a unit comes that is not one of them,
// and returns how many it dropped. Those ahead of the rest are kept if the
// sender's limits allow that unit to follow them.
func (d *DON[T]) settleStrays(number int64) (dropped int) {
	strays := d.buffer.strays
	for i := range strays {
		if d.isBehind(strays[i].number) || strays[i].number-number > int64(d.limits.MaxDiff) {
			return d.dropStrays()
		}
	}
	d.followStrays()
	return 0
}

// endStrays decides on the strays when no unit comes to tell.
func (d *DON[T]) endStrays() {
	if strays := d.buffer.strays; d.isBehind(strays[0].number) && len(strays) < donRestartRun {
		d.dropStrays()
	} else {
		d.followStrays()
	}
}

// followStrays takes the strays for a jump ahead, or for a restart, which puts
// them after all that is held.
func (d *DON[T]) followStrays() {
	strays := d.buffer.strays
	d.buffer.strays = strays[:0]
	lowest, highest := strays[0].number, d.highest
	for i := range strays {
		lowest = min(lowest, strays[i].number)
	}
	if d.isBehind(lowest) {
		for len(d.buffer.heap) > 0 {
			d.force()
		}
		d.anchored, d.started, highest = false, false, strays[0].number
		if d.InDoubt() {
			d.Lose() // the horizon was in the old numbering
		} else {
			d.holes.lost = false
		}
	}
	for i := range strays {
		if !d.InDoubt() { // else the jump may be what was lost
			d.stride = max(d.stride, min(strays[i].number-highest, donDenseReach))
		}
		highest = max(highest, strays[i].number)
		d.admitStray(strays[i])
	}
}

// admitStray admits a unit unless those before it have made it late.
func (d *DON[T]) admitStray(entry donEntry[T]) {
	if d.isLate(entry.number) {
		d.drop(&entry)
	} else {
		d.admit(entry)
	}
}

func (d *DON[T]) dropStrays() (dropped int) {
	strays := d.buffer.strays
	d.buffer.strays = strays[:0]
	if late := d.released - strays[0].number; late > 0 && late <= donDenseReach {
		d.limits.Depth, d.limits.MaxDiff = donWiden(d.limits.Depth), donWiden(d.limits.MaxDiff)
	}
	for i := range strays {
		d.drop(&strays[i])
	}
	return len(strays)
}

func (d *DON[T]) drop(entry *donEntry[T]) {
	d.buffer.bytes -= int64(len(entry.data))
	d.holes.retired++
	d.Lose()
}

// donWiden loosens a limit that a late unit has shown to be too tight.
func donWiden(limit int) int {
	if limit < 0 {
		return limit
	}
	return max(limit, min(2*limit+4, donMaxWidening))
}
