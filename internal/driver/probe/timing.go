package probe

import (
	"math"
	"time"
)

// jitterMemory is how many packets back the jitter is worked out from. The
// filter of RFC 3550 §6.4.1 gives all older ones together a weight of 0.03%.
const jitterMemory = 128

// timing keeps the last steps of both clocks, because the rate that relates
// them may be known only later.
type timing struct {
	steps []step // a ring, once it is full
	next  int

	at          time.Time
	timestamp   uint32
	payloadType uint8
}

type step struct {
	seconds float32
	ticks   int32
}

func (t *timing) add(at time.Time, timestamp uint32, payloadType uint8) {
	if !t.at.IsZero() && payloadType == t.payloadType {
		if len(t.steps) < jitterMemory {
			t.steps = append(t.steps, step{})
		}
		t.steps[t.next] = step{seconds: float32(at.Sub(t.at).Seconds()), ticks: int32(timestamp - t.timestamp)}
		t.next = (t.next + 1) % jitterMemory
	}
	t.at, t.timestamp, t.payloadType = at, timestamp, payloadType
}

func (t *timing) jitterMS(clockRate int) *float64 {
	if clockRate == 0 {
		return nil
	}
	var jitter float64
	for i := range t.steps {
		s := t.steps[(t.next+i)%len(t.steps)]
		jitter += (math.Abs(float64(s.seconds)-float64(s.ticks)/float64(clockRate)) - jitter) / 16
	}
	return new(math.Round(jitter*1e6) / 1e3)
}
