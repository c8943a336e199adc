package jitter

import (
	"slices"
	"time"
)

const (
	// maxStride is the furthest that one packet is believed to be ahead of the
	// highest. Taking a wild number at its word would make all before it late.
	maxStride = 32
	// maxMisorder is the furthest that several packets are believed to be from
	// the rest without a pause in the numbering: RFC 3550's MAX_DROPOUT.
	maxMisorder = 3000
	// witnesses is how many packets make a jump more than a few strays.
	witnesses = 8
	// benefitOfDoubt is the least time for which an odd packet is kept.
	benefitOfDoubt = 250 * time.Millisecond
	// echoTime is how long after a numbering's last advance an old packet is
	// taken for a straggler rather than for the same stream played again.
	echoTime = time.Second
)

// route decides whether the packet is of this numbering.
func (b *Buffer) route(packet *Packet) {
	ahead := int64(int16(packet.Sequence - uint16(b.highest)))
	packet.Number = b.highest + ahead
	switch {
	case packet.Placeholder:
		b.placeholders.offer(packet.Number, b.floor(), b.highest, b.history.has(packet.Number))
	case b.run.continuedBy(packet, b.history.latestTimestamp) || ahead > maxMisorder:
		b.suspect(packet, true)
	case ahead > maxStride && packet.Resent:
		b.reject(packet)
	case ahead > maxStride:
		b.holdLeap(packet)
	case ahead > 0 || b.awaited(packet) && !b.predates(packet):
		b.accept(packet)
	case !b.recognizes(packet):
		b.suspect(packet, true)
	case b.predates(packet) || packet.Arrival.Sub(b.history.latestArrival) >= echoTime:
		b.suspect(packet, false)
	default:
		b.reject(packet)
	}
}

// floor returns the lowest number that may yet be released.
func (b *Buffer) floor() int64 {
	if b.opening {
		return max(b.gaps.current().first, b.highest-MaxPackets+1)
	}
	return b.next
}

// predates reports whether a packet from before the numbering's start comes so
// late that it may as well be a restart at a lower number.
func (b *Buffer) predates(packet *Packet) bool {
	below := b.lowest - packet.Number
	return (below > maxStride || below > 0 && !b.opening) && packet.Arrival.Sub(b.history.began) >= benefitOfDoubt
}

// awaited reports whether a packet below the highest can still be released.
func (b *Buffer) awaited(packet *Packet) bool {
	if packet.Number >= b.next {
		return !b.history.has(packet.Number)
	}
	if packet.Number < b.floor() {
		return false
	}
	switch lowest := b.waiting.get(b.next); {
	case len(packet.Payload) == 0 || len(lowest.Payload) == 0:
		return true
	case b.next-packet.Number <= maxStride:
		return distance(packet.Timestamp, lowest.Timestamp) < nearTicks
	default:
		return couldPrecede(packet.Timestamp, lowest.Timestamp)
	}
}

// recognizes reports whether an old packet's timestamp fits its number.
func (b *Buffer) recognizes(packet *Packet) bool {
	if b.history.has(packet.Number) {
		return b.history.matches(packet, b.highest)
	}
	gap := b.gaps.around(packet.Number)
	return packet.Number >= gap.first && (len(packet.Payload) == 0 || couldPrecede(packet.Timestamp, gap.timestamp))
}

// reject reports a packet that will not be released.
func (b *Buffer) reject(packet *Packet) {
	gap := b.gaps.around(packet.Number)
	switch {
	case packet.Number > b.highest || b.highest-packet.Number >= MaxPackets:
		b.config.Observe(packet, Stray, 0)
	case b.history.has(packet.Number):
		b.config.Observe(packet, Duplicate, 0)
	case packet.Number >= gap.first && packet.Number < min(gap.end, b.next):
		b.history.record(packet, b.highest)
		b.config.Observe(packet, Late, packet.Arrival.Sub(gap.opened))
	default:
		b.config.Observe(packet, Stray, 0)
	}
}

// holdLeap sets aside a packet that is further ahead than maxStride, until
// others bear it out. That delays nothing, since a gap lies before it.
func (b *Buffer) holdLeap(packet *Packet) {
	b.leaps = append(b.leaps, b.copies.clone(packet))
	if len(b.leaps) < witnesses {
		return
	}
	// Among many numbers that are wilder still, a few near ones prove nothing.
	if len(b.run.packets) > witnesses {
		b.settleLeap(0, false)
		return
	}
	for len(b.leaps) > 0 {
		b.settleLeap(0, true)
	}
}

func (b *Buffer) admitNearLeaps() {
	near := func(leap *Packet) bool { return leap.Number <= b.highest+maxStride }
	for i := slices.IndexFunc(b.leaps, near); i >= 0; i = slices.IndexFunc(b.leaps, near) {
		b.settleLeap(i, true)
	}
}

func (b *Buffer) leapPatience() time.Duration { return max(b.config.Wait, benefitOfDoubt) }

func (b *Buffer) leapDeadline() time.Time {
	if len(b.leaps) == 0 {
		return time.Time{}
	}
	return b.leaps[0].Arrival.Add(b.leapPatience())
}

// settleOldestLeap believes a leap unless the numbering went on well after it.
func (b *Buffer) settleOldestLeap() {
	b.settleLeap(0, b.history.latestArrival.Sub(b.leaps[0].Arrival) < benefitOfDoubt/2)
	b.admitNearLeaps()
}

func (b *Buffer) settleLeap(i int, believed bool) {
	leap := b.leaps[i]
	b.leaps = slices.Delete(b.leaps, i, i+1)
	if believed && (leap.Number > b.highest || b.awaited(leap)) {
		b.accept(leap)
	} else {
		b.reject(leap)
	}
	b.copies.recycle(leap)
}
