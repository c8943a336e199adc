// Package detect finds the payload type and the codec of a track without an SDP.
package detect

import (
	"time"

	"github.com/rxd/rxd/internal/clock"
	"github.com/rxd/rxd/internal/codec"
	"github.com/rxd/rxd/internal/pipeline/source"
	"github.com/rxd/rxd/internal/settings/plan"
)

const (
	// interval is how often the held packets are looked over.
	interval = 200 * time.Millisecond
	// timeout is how long they are kept in hope of making sense of them.
	timeout = 2 * time.Second
	// maxSample is how many payloads are shown to the recognizers.
	maxSample = 512
	// eventSize is that of a DTMF event (RFC 4733), which is no media.
	eventSize = 4
)

// Config is what a [Detector] is made from.
type Config struct {
	// Named holds the codec that the user named, if any.
	Named []plan.Payload
	// Found receives the meaning of a type, and reports whether it can be used.
	Found func(plan.Payload) bool
	// Release receives the held packets, in arrival order.
	Release func(*source.Packet)
}

// A Detector holds packets of unknown types until it is plain which type is the
// media and what its codec is.
type Detector struct {
	config  Config
	backlog source.Backlog
	due     time.Time
}

// New returns a detector that holds nothing.
func New(config Config) *Detector { return &Detector{config: config} }

// Hold copies a packet in.
func (d *Detector) Hold(packet *source.Packet) {
	if !d.Holding() {
		d.due = packet.Arrival.Add(interval)
	}
	if d.backlog.Add(packet); d.backlog.Full() {
		d.Flush()
	}
}

// Holding reports whether packets are waiting.
func (d *Detector) Holding() bool { return !d.due.IsZero() }

// Deadline returns when Advance next has work, or zero for never.
func (d *Detector) Deadline() time.Time { return d.due }

// Advance releases the packets if they can be told, or have waited too long.
func (d *Detector) Advance(now time.Time) {
	if !clock.Due(d.due, now) {
		return
	}
	d.due = now.Add(interval)
	if d.detect() || now.Sub(d.backlog.Packets()[0].Arrival) >= timeout {
		d.Release()
	}
}

// Flush makes a last attempt, and releases the packets.
func (d *Detector) Flush() {
	d.detect()
	d.Release()
}

// Release sends the held packets on, as whatever they are now known to be.
func (d *Detector) Release() {
	packets := d.backlog.Packets()
	for i := range packets {
		d.config.Release(&packets[i])
	}
	d.backlog.Clear()
	d.due = time.Time{}
}

// detect reports whether it has found the meaning of the busiest type.
func (d *Detector) detect() bool {
	number, payloads := busiest(d.backlog.Packets())
	if len(payloads) < 2 {
		return false
	}
	payload, ok := d.identify(number, payloads)
	payload.Type = number
	return ok && d.config.Found(payload)
}

func (d *Detector) identify(number uint8, payloads [][]byte) (plan.Payload, bool) {
	format, static := codec.Static(number)
	if len(d.config.Named) > 0 {
		// The user's word holds, unless it names one static type and another comes.
		named, _ := codec.Lookup(d.config.Named[0].Name)
		if !static || len(named.StaticTypes) == 0 || named.Name == format.Name {
			return d.config.Named[0], true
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
	return best.number, payloads[max(0, len(payloads)-maxSample):]
}
