package pipeline

import (
	"time"

	"go.uber.org/zap"

	"github.com/rxd/rxd/internal/clock"
	"github.com/rxd/rxd/internal/codec"
	"github.com/rxd/rxd/internal/pipeline/source"
	"github.com/rxd/rxd/internal/settings/plan"
)

const (
	// learnInterval is how often the packets of unknown types are looked over.
	learnInterval = 200 * time.Millisecond
	// learnPatience is how long they are kept in hope of making sense of them.
	learnPatience = 2 * time.Second
	// learnSample is how many payloads are shown to the recognizers.
	learnSample = 512
	// eventSize is that of a DTMF event (RFC 4733), which is no media.
	eventSize = 4
)

// A learner holds the packets of unknown types on a track without an SDP,
// until it is plain which type is the media and what its codec is.
type learner struct {
	backlog source.Backlog
	due     time.Time
}

func (t *track) holdForLearning(packet *source.Packet) {
	l := &t.learner
	if l.due.IsZero() {
		l.due = packet.Arrival.Add(learnInterval)
	}
	if l.backlog.Add(packet); l.backlog.Full() {
		t.learn()
		t.abandonLearning()
	}
}

func (t *track) advanceLearner(now time.Time) {
	l := &t.learner
	if !clock.Due(l.due, now) {
		return
	}
	l.due = now.Add(learnInterval)
	if t.learn() || now.Sub(l.backlog.Packets()[0].Arrival) >= learnPatience {
		t.abandonLearning()
	}
}

// abandonLearning sends the held packets on, as whatever they are now known to be.
func (t *track) abandonLearning() {
	packets := t.learner.backlog.Packets()
	for i := range packets {
		t.offer(&packets[i])
	}
	t.learner.backlog.Clear()
	t.learner.due = time.Time{}
}

// learn reports whether it has found the meaning of the busiest type.
func (t *track) learn() bool {
	number, payloads := busiest(t.learner.backlog.Packets())
	if len(payloads) < 2 {
		return false
	}
	payload, ok := t.identify(number, payloads)
	if !ok {
		return false
	}
	payload.Type = number
	if err := t.declareMedia(payload); err != nil {
		t.log.Warn(t.now, "cannot receive the codec", zap.Error(err))
		return false
	}
	t.log.Info(t.now, "learned the payload type", zap.Uint8("payload_type", number), zap.String("codec", payload.Name))
	return true
}

func (t *track) identify(number uint8, payloads [][]byte) (plan.Payload, bool) {
	format, static := codec.Static(number)
	if len(t.plan.Payloads) > 0 {
		// The user's word holds, unless it names one static type and another comes.
		named, _ := codec.Lookup(t.plan.Payloads[0].Name)
		if !static || len(named.StaticTypes) == 0 || named.Name == format.Name {
			return t.plan.Payloads[0], true
		}
	}
	known := static
	if !static {
		format, known = codec.Recognize(payloads)
	}
	return plan.Payload{Name: format.Name, ClockRate: format.ClockRate}, known
}

// busiest returns the payload type of the flow with the most bytes, and its latest payloads.
func busiest(packets []source.Packet) (number uint8, payloads [][]byte) {
	type flow struct {
		ssrc   uint32
		number uint8
	}
	sizes := map[flow]int{}
	var best flow
	for i := range packets {
		if packet := &packets[i]; len(packet.Payload) > eventSize {
			this := flow{packet.SSRC, packet.PayloadType}
			if sizes[this] += len(packet.Payload); sizes[this] > sizes[best] {
				best = this
			}
		}
	}
	for i := range packets {
		if packet := &packets[i]; sizes[best] > 0 && len(packet.Payload) > 0 && (flow{packet.SSRC, packet.PayloadType}) == best {
			payloads = append(payloads, packet.Payload)
		}
	}
	return best.number, payloads[max(0, len(payloads)-learnSample):]
}
