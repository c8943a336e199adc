package h263plus

import "github.com/rxd/rxd/reassembly"

// runModulus is the range of Trun, which counts the packets of each thread.
const runModulus = 16

// A lossTally is what the gaps since a thread's last packet say about it.
// Sequence numbers show that packets were lost; only the thread's next Trun
// shows how many were its own, and then only modulo 16.
type lossTally struct {
	mayHaveLost, hasLost int // upper and lower bounds, in packets
	// exposed says that a gap since the last sync picture had room for a picture.
	exposed bool
	nextRun int
	hasRun  bool
}

// shareGap enters the gap before a packet of thread t in each tally, and
// reports whether it may hide a whole picture.
func (v *threads) shareGap(t *thread, packet *reassembly.Packet, p *payload, sameInstant bool) (hidesPicture bool) {
	lost := v.skipped + packet.Lost
	if v.skipped = 0; lost == 0 {
		return false
	}
	claim := func(owner *thread, packets int) {
		owner.hasLost += packets
		owner.mayHaveLost += packets
		lost -= packets
	}
	switch {
	case sameInstant && !p.sync:
		claim(t, lost)
	case !sameInstant:
		if v.last.assembler.AwaitsMarker() {
			claim(v.last, 1)
		}
		if !p.StartsPicture() && !p.EndsSequence() {
			claim(t, min(lost, 1))
		}
	}
	for _, other := range v.all {
		other.mayHaveLost += lost
	}
	return lost > 0 && !sameInstant && !v.isNextTick(packet.Timestamp)
}

// isNextTick reports whether no picture fits between the last instant and this
// timestamp. Pictures fall on ticks of the picture clock (RFC 4629 §3.1); a
// sender that has been seen to go faster is held to its own pace instead.
func (v *threads) isNextTick(timestamp int64) bool {
	period := min(v.stream.PicturePeriod(), v.shortest)
	return timestamp > v.timestamp && timestamp < v.timestamp+period*3/2
}

// expose notes a gap that may hide a whole picture of any thread.
func (v *threads) expose() {
	for _, t := range v.all {
		t.exposed = true
	}
	v.syncMaybeLost = true
	v.stream.MissedPicture()
}

// resolveTally reads a packet's Trun, and returns how many packets of its
// thread may be missing before it.
func (v *threads) resolveTally(t *thread, p *payload) (missing int) {
	least, most := t.hasLost, t.mayHaveLost
	if t.hasRun && p.hasVRC && !v.runsAreJunk {
		counted := least + (p.run-t.nextRun-least)&(runModulus-1)
		if counted <= most {
			least, most = counted, most-(most-counted)%runModulus
		} else if most == 0 {
			v.stream.Quirks.Note("the sender's Trun does not count each thread's packets; a loss is taken to hit every thread")
			v.runsAreJunk = true
		}
	}
	t.PacketsReceived++
	t.PacketsLost += int64(least)

	missedPicture := t.exposed && most > 0
	t.missedPicture = t.missedPicture || missedPicture
	t.lossTally = lossTally{nextRun: p.run + 1, hasRun: p.hasVRC}
	if t.carriesSync && v.syncMaybeLost {
		v.releaseHeld(missedPicture)
	}
	return most
}
