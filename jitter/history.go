package jitter

import "time"

// The buffer knows no clock rate, so these suit any from 8 to 90 kHz.
const (
	// nearTicks is how far apart the timestamps of neighbours can be: 11 s of video.
	nearTicks = 1 << 20
	// leadTicks is how far B pictures run a timestamp ahead: 0.7 s of video.
	leadTicks = 1 << 16
)

// rememberedTimestamps is how many packets back a copy is known at once.
const rememberedTimestamps = 1024

// A numberSet has a bit for each 16-bit sequence number.
type numberSet [1 << 16 / 64]uint64

func (s *numberSet) has(number int64) bool { return s[uint16(number)/64]>>(number&63)&1 != 0 }
func (s *numberSet) add(number int64)      { s[uint16(number)/64] |= 1 << (number & 63) }
func (s *numberSet) remove(number int64)   { s[uint16(number)/64] &^= 1 << (number & 63) }

// history remembers what has been received. Its answers hold for the
// MaxPackets numbers up to the highest.
type history struct {
	received   numberSet
	timestamps [rememberedTimestamps]uint32

	began time.Time // when the first packet came

	// Of the highest packet. The timestamp of one without a payload means nothing.
	latestArrival   time.Time
	latestTimestamp uint32

	// How far the numbering has come, and in how much media time.
	numbers, ticks int64
}

func (h *history) begin(first *Packet) {
	h.began, h.latestArrival, h.latestTimestamp = first.Arrival, first.Arrival, first.Timestamp
}

func (h *history) has(number int64) bool { return h.received.has(number) }

// extend records a packet above the highest.
func (h *history) extend(packet *Packet, highest int64) {
	for number := highest + 1; number < packet.Number; number++ {
		h.received.remove(number)
	}
	h.record(packet, packet.Number)
	h.numbers += packet.Number - highest
	if len(packet.Payload) > 0 {
		h.ticks += int64(int32(packet.Timestamp - h.latestTimestamp))
		h.latestTimestamp = packet.Timestamp
	}
	if packet.Arrival.After(h.latestArrival) { // a jump is accepted after its time
		h.latestArrival = packet.Arrival
	}
}

func (h *history) record(packet *Packet, highest int64) {
	h.received.add(packet.Number)
	if highest-packet.Number < rememberedTimestamps {
		h.timestamps[packet.Number&(rememberedTimestamps-1)] = packet.Timestamp
	}
}

// matches reports whether the packet looks like the one received under its number.
func (h *history) matches(packet *Packet, highest int64) bool {
	if highest-packet.Number >= rememberedTimestamps {
		return h.fitsPace(packet, highest)
	}
	return h.timestamps[packet.Number&(rememberedTimestamps-1)] == packet.Timestamp
}

// explainsDropout reports whether a packet far ahead is this numbering's, after
// an outage.
func (h *history) explainsDropout(packet *Packet, highest int64) bool {
	return packet.Number > highest+maxDropout && h.fitsPace(packet, highest)
}

// fitsPace reports whether the packet is about as far from the highest in
// media time as so many packets have taken so far.
func (h *history) fitsPace(packet *Packet, highest int64) bool {
	usual := float64(h.ticks) / float64(h.numbers)
	actual := float64(int32(packet.Timestamp-h.latestTimestamp)) / float64(packet.Number-highest)
	return actual > usual/outageSlack && actual < usual*outageSlack
}

func distance(a, b uint32) uint32 { return min(a-b, b-a) }

// couldPrecede reports whether a packet with timestamp a can have been sent
// shortly before one with timestamp b.
func couldPrecede(a, b uint32) bool {
	lead := int32(a - b)
	return lead > -nearTicks && lead < leadTicks
}
