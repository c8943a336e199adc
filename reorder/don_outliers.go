package reorder

const (
	// donRestartRun is the fewest outliers in a row that make a new numbering.
	donRestartRun = 16
	// donSlack is how far past its declared reach a number may jump, and
	// donDenseReach how far a consecutive numbering may, without being an outlier.
	donSlack      = 32
	donDenseReach = 1024
	// donMaxWidening is where the widening of broken limits stops.
	donMaxWidening = 256
)

// reach returns how far from the highest a valid number can be. It reports
// false where the sender may jump as it likes and a high number forces nothing.
func (d *DON[T]) reach() (reach int64, bounded bool) {
	if d.limits.MaxDiff >= 0 {
		return 2*(int64(d.limits.MaxDiff)+d.stride) + donSlack, true
	}
	return 2*(int64(d.limits.depth())+d.stride) + donDenseReach, d.holes.dense()
}

func (d *DON[T]) isLate(number int64) bool { return d.started && number < d.released }

func (d *DON[T]) isOutlier(number int64) bool {
	reach, bounded := d.reach()
	return d.isLate(number) || d.numbered && bounded && max(number-d.highest, d.highest-number) > reach
}

// isBehind tells the outliers below the present numbering from those above it.
func (d *DON[T]) isBehind(outlier int64) bool { return outlier < d.highest }

// distance returns how far a number lies above the latest outlier. A new
// numbering may straddle the point where widening against the old one wraps.
func (d *DON[T]) distance(number int64) int64 {
	return int64(int16(number - d.buffer.outliers[len(d.buffer.outliers)-1].number))
}

// joinsOutliers reports whether an outlier can be of one numbering with the others.
func (d *DON[T]) joinsOutliers(number int64) bool {
	reach, _ := d.reach()
	return d.distance(number) >= -max(reach, donDenseReach)
}

func (d *DON[T]) putOnProbation(entry donEntry[T]) {
	run := donRestartRun
	if len(d.buffer.outliers) > 0 {
		entry.number = d.buffer.outliers[len(d.buffer.outliers)-1].number + d.distance(entry.number)
	}
	d.buffer.outliers = append(d.buffer.outliers, entry)
	if d.isBehind(d.buffer.outliers[0].number) {
		// Units that a pause made late can also come in a row, about a depth's worth.
		run += min(2*d.limits.depth(), donMaxWidening)
	}
	if len(d.buffer.outliers) >= run {
		d.acceptOutliers()
	}
}

// resolveOutliers decides on the outliers when a unit comes that is not one of them,
// and returns how many it dropped. Those ahead of the rest are kept if the
// sender's limits allow that unit to follow them.
func (d *DON[T]) resolveOutliers(number int64) (dropped int) {
	outliers := d.buffer.outliers
	for i := range outliers {
		if d.isBehind(outliers[i].number) || outliers[i].number-number > int64(d.limits.MaxDiff) {
			return d.dropOutliers()
		}
	}
	d.acceptOutliers()
	return 0
}

// endOutliers decides on the outliers when no unit comes to tell.
func (d *DON[T]) endOutliers() {
	if outliers := d.buffer.outliers; d.isBehind(outliers[0].number) && len(outliers) < donRestartRun {
		d.dropOutliers()
	} else {
		d.acceptOutliers()
	}
}

// acceptOutliers takes the outliers for a jump ahead, or for a restart, which puts
// them after all that is held.
func (d *DON[T]) acceptOutliers() {
	outliers := d.buffer.outliers
	d.buffer.outliers = outliers[:0]
	lowest, highest := outliers[0].number, d.highest
	for i := range outliers {
		lowest = min(lowest, outliers[i].number)
	}
	if d.isBehind(lowest) {
		for len(d.buffer.heap) > 0 {
			d.force()
		}
		d.numbered, d.started, highest = false, false, outliers[0].number
		if d.InDoubt() {
			d.Lose() // the loss bound was in the old numbering
		} else {
			d.holes.lost = false
		}
	}
	for i := range outliers {
		if !d.InDoubt() { // else the jump may be what was lost
			d.stride = max(d.stride, min(outliers[i].number-highest, donDenseReach))
		}
		highest = max(highest, outliers[i].number)
		d.admitOutlier(outliers[i])
	}
}

// admitOutlier admits a unit unless those before it have made it late.
func (d *DON[T]) admitOutlier(entry donEntry[T]) {
	if d.isLate(entry.number) {
		d.drop(&entry)
	} else {
		d.admit(entry)
	}
}

func (d *DON[T]) dropOutliers() (dropped int) {
	outliers := d.buffer.outliers
	d.buffer.outliers = outliers[:0]
	if late := d.released - outliers[0].number; late > 0 && late <= donDenseReach {
		d.limits.Depth, d.limits.MaxDiff = donWiden(d.limits.Depth), donWiden(d.limits.MaxDiff)
	}
	for i := range outliers {
		d.drop(&outliers[i])
	}
	return len(outliers)
}

func (d *DON[T]) drop(entry *donEntry[T]) {
	d.buffer.bytes -= int64(len(entry.data))
	d.holes.removed++
	d.Lose()
}

// donWiden loosens a limit that a late unit has shown to be too tight.
func donWiden(limit int) int {
	if limit < 0 {
		return limit
	}
	return max(limit, min(2*limit+4, donMaxWidening))
}
