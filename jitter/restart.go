package jitter

import (
	"time"

	"github.com/rxd/rxd/internal/clock"
)

const (
	// restartSilence is how long the old numbering must have stood still
	// before another takes its place.
	restartSilence = 500 * time.Millisecond
	// replaySpan is how long a run of mere copies, or a rival one, must last
	// to be a restart.
	replaySpan = 100 * time.Millisecond
	// outageSlack is how far the time that passed in a jump may be from what
	// so many packets usually take, either way, for the jump to be loss.
	outageSlack = 16
)

// A run is the suspects, in arrival order: packets that do not fit the
// numbering, and may be the start of another.
type run struct {
	packets []*Packet
	// anchor is the first suspect that had enough close to it, since the old
	// numbering last advanced.
	anchor *Packet
	// doubted is when that was, if the run had begun.
	doubted time.Time
	// novel says that some suspect is no straggler of the old numbering.
	novel bool
	// rival says that the run has gone on beside the old numbering, as that of
	// a second sender with the same SSRC would.
	rival bool
}

func (r *run) add(packet *Packet, novel bool) {
	r.packets = append(r.packets, packet)
	r.novel = r.novel || novel
	if r.anchor != nil {
		return
	}
	neighbours := 0
	var first *Packet
	for _, other := range r.packets[max(0, len(r.packets)-maxStride):] {
		if !near(other.Sequence, packet.Sequence) {
			continue
		}
		if neighbours++; first == nil {
			first = other
		}
	}
	if neighbours >= witnesses {
		r.anchor = first
	}
}

func (r *run) convincing() bool {
	if r.anchor == nil {
		return false
	}
	since := clock.Latest(r.anchor.Arrival, r.doubted)
	return r.novel && !r.rival || r.packets[len(r.packets)-1].Arrival.Sub(since) >= replaySpan
}

// continuedBy reports whether the packet follows the run although its number
// would fit the old numbering, as when a restart lands just below it.
func (r *run) continuedBy(packet *Packet, oldTimestamp uint32) bool {
	if len(r.packets) == 0 {
		return false
	}
	last := r.packets[len(r.packets)-1]
	fromOld := distance(packet.Timestamp, oldTimestamp)
	return near(packet.Sequence, last.Sequence) && distance(packet.Timestamp, last.Timestamp) < fromOld &&
		(r.convincing() || fromOld > nearTicks)
}

func near(a, b uint16) bool { return a-b+maxStride <= 2*maxStride }

// suspect adds a packet to the run.
func (b *Buffer) suspect(packet *Packet, novel bool) {
	if packet.Resent {
		b.reject(packet)
		return
	}
	b.run.add(b.copies.clone(packet), novel)
	for len(b.run.packets) > 0 && b.copies.lent > MaxBytes {
		if b.run.convincing() {
			b.followRun()
			return
		}
		b.dismissOldestSuspect()
	}
}

// doubtRun is told that the old numbering goes on. The newest suspects stay,
// since a restart may have overtaken the old numbering's last packets.
func (b *Buffer) doubtRun(now time.Time) {
	b.run.anchor, b.run.doubted = nil, now
	for len(b.run.packets) > 0 && now.Sub(b.run.packets[0].Arrival) >= benefitOfDoubt {
		b.dismissOldestSuspect()
	}
}

func (b *Buffer) dismissOldestSuspect() {
	packet := b.run.packets[0]
	b.run.packets[0] = nil
	b.run.packets = b.run.packets[1:]
	if packet == b.run.anchor {
		b.run.anchor = nil
	}
	b.run.rival = len(b.run.packets) > 0
	b.run.novel = b.run.novel && b.run.rival
	if b.opening && packet.Number <= b.highest && b.awaited(packet) && b.recognizes(packet) {
		b.accept(packet) // it was only slow
	} else {
		b.reject(packet)
	}
	b.copies.recycle(packet)
}

func (b *Buffer) restartDeadline() time.Time {
	if !b.run.convincing() {
		return time.Time{}
	}
	return b.history.latestArrival.Add(restartSilence)
}

// followRun carries on from the run's anchor, and replays the rest of the run.
func (b *Buffer) followRun() {
	packets, anchor := b.run.packets, b.run.anchor
	b.run = run{}
	// The run is on its way out, and must not crowd out its own replay.
	for _, packet := range packets {
		b.copies.disown(packet)
	}
	if !b.history.explainsJump(anchor, b.highest) {
		b.end()
		b.config.Restart()
		b.begin(anchor)
		anchor.Number = b.next
	}
	b.accept(anchor)
	for _, packet := range packets {
		if packet != anchor {
			b.push(packet)
		}
	}
}
