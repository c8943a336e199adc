package h263plus

import (
	"cmp"

	"github.com/rxd/rxd/reassembly"
)

// A round is the arrival of the copies of one sync picture.
type round struct {
	hasCopy bool // one has ended
	decided bool
	result  health // of the sync picture, once decided
}

func (r *round) undecided() bool { return r.hasCopy && !r.decided }

// takeSyncCopy receives a thread's copy of the sync picture, which stays in the
// thread's assembler for the rest of the round.
func (v *threads) takeSyncCopy(t *thread, frame *reassembly.Frame) {
	t.health, t.syncCopy = v.healthOf(t, frame), frame
	v.round.hasCopy = true
	if v.round.decided {
		v.offerSpareCopy(t)
	} else if best := v.bestCopy(); best != nil && best.health != broken && !v.betterCopyExpected(best) {
		v.chooseSyncCopy()
	}
}

// bestCopy returns the lowest of the healthiest threads with a whole copy, or nil.
func (v *threads) bestCopy() (best *thread) {
	for _, t := range v.kept() {
		if t.syncCopy != nil && !t.syncCopy.Damaged && (best == nil || t.health > best.health) {
			best = t
		}
	}
	return best
}

// betterCopyExpected reports whether a better copy is still to come. Copies are sent
// lowest first as a rule, so one that a gap may have taken is not waited for.
func (v *threads) betterCopyExpected(best *thread) bool {
	for _, t := range v.kept() {
		if !t.carriesSync || t.syncCopy != nil {
			continue
		}
		if t.health > best.health || t.ID < best.ID && t.mayHaveLost == 0 {
			return true
		}
	}
	return false
}

// chooseSyncCopy emits the best of the copies so far, unless that is done.
func (v *threads) chooseSyncCopy() {
	if !v.round.undecided() {
		return
	}
	v.round.decided = true
	chosen := cmp.Or(v.bestCopy(), v.salvageableCopy())
	if chosen == nil {
		chosen = v.lowestCopy()
		v.withhold(chosen, chosen.syncCopy)
	} else {
		v.round.result = max(chosen.health, drifting)
		if chosen.syncCopy.AfterLoss = chosen.health != intact; chosen.syncCopy.AfterLoss {
			v.references.limit(drifting)
		}
		v.record(chosen.syncCopy, v.round.result)
		v.write(chosen, chosen.syncCopy)
	}
	for _, t := range v.all {
		if t != chosen && t.syncCopy != nil {
			v.offerSpareCopy(t)
		}
	}
}

// salvageableCopy returns the lowest thread whose damaged copy is to be written
// for want of a whole one, or nil.
func (v *threads) salvageableCopy() *thread {
	for _, t := range v.kept() {
		if t.syncCopy == nil || len(t.syncCopy.Data) == 0 {
			continue
		}
		if v.salvage == reassembly.SalvageAll || v.salvage == reassembly.SalvageKeyframes && t.syncCopy.Keyframe && !v.started {
			return t
		}
	}
	return nil
}

func (v *threads) lowestCopy() *thread {
	id := 0
	for v.all[id].syncCopy == nil {
		id++
	}
	return v.all[id]
}

// offerSpareCopy emits a copy that was not chosen, if all are asked for.
func (v *threads) offerSpareCopy(t *thread) {
	switch {
	case !v.choices.AllSyncCopies || t.ID >= v.choices.Threads:
	case v.round.result == broken || t.health < v.round.result:
		v.withhold(t, t.syncCopy)
	default:
		t.syncCopy.Keyframe = false // an output starts at the first copy
		t.syncCopy.AfterLoss = false
		v.write(t, t.syncCopy)
	}
}

// endRound restarts every thread from the sync picture, if there was one.
func (v *threads) endRound() {
	v.chooseSyncCopy()
	for _, t := range v.all {
		if v.round.decided {
			t.health, t.missedPicture, t.exposed = v.round.result, false, false
		}
		t.inRound, t.syncCopy = false, nil
	}
	v.round = round{}
}
