// Package detect tells the codec of a track from its packets: where nothing
// names it, and where the name is wrong. It also notices encryption.
package detect

import (
	"slices"
	"time"

	"github.com/rxd/rxd/internal/clock"
	"github.com/rxd/rxd/internal/codec"
	"github.com/rxd/rxd/internal/pipeline/source"
	"github.com/rxd/rxd/internal/settings/plan"
	"github.com/rxd/rxd/reassembly"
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
	// videoClockRate is that of all video (RFC 3551 §5).
	videoClockRate = 90000
)

// Config is what a [Detector] is made from.
type Config struct {
	Track *plan.Track
	// Found receives the meaning of a type, and reports whether it can be used.
	Found func(plan.Payload) bool
	// Release receives the held packets, in arrival order.
	Release func(*source.Packet)
}

// A Detector holds packets of unknown types until it is plain which type is the
// media and what its codec is.
type Detector struct {
	config    Config
	backlog   source.Backlog
	due       time.Time
	encrypted bool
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

// Encrypted reports whether the last packets that could not be told looked so.
func (d *Detector) Encrypted() bool { return d.encrypted }

// Deadline returns when Advance next has work, or zero for never.
func (d *Detector) Deadline() time.Time { return d.due }

// Advance releases the packets if they can be told, or have waited too long.
func (d *Detector) Advance(now time.Time) {
	if !clock.Due(d.due, now) {
		return
	}
	d.due = now.Add(interval)
	if now.Sub(d.backlog.Packets()[0].Arrival) >= timeout {
		d.Flush()
	} else if d.config.Track.AnyType && d.detect() { // an SDP's own types get all of the time to come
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
	packets := busiest(d.backlog.Packets())
	if len(packets) < 2 {
		return false
	}
	payload, ok := d.identify(packets[0].PayloadType, payloadsOf(packets))
	if !ok {
		// Audio without a payload header looks random too, but has one size.
		_, clockRate := codec.Assignment(packets[0].PayloadType)
		d.encrypted = d.config.Track.Key == nil && clockRate == 0 && looksRandom(packets) &&
			slices.ContainsFunc(packets, func(p source.Packet) bool { return len(p.Payload) != len(packets[0].Payload) })
	}
	return ok && d.config.Found(payload)
}

func (d *Detector) identify(number uint8, payloads [][]byte) (plan.Payload, bool) {
	track := d.config.Track
	format, known := codec.Static(number)
	if track.AnyType && len(track.Payloads) > 0 {
		// The user's word holds, unless it names one static type and another comes.
		if named, _ := codec.Lookup(track.Payloads[0].Name); !known || len(named.StaticTypes) == 0 {
			format, known = named, true
		}
	}
	if !known {
		format, known = codec.Recognize(payloads)
	}
	// The other kind of media on an SDP's port is of a section that is not taken.
	sameKind := (format.ClockRate == videoClockRate) == (track.Kind != reassembly.Audio)
	return Payload(track, number, format), known && (track.AnyType || sameKind)
}

// Payload returns the meaning of a type whose codec was detected, with the
// parameters that the track has for that codec, if any.
func Payload(track *plan.Track, number uint8, format codec.Format) plan.Payload {
	payload := plan.Payload{Name: format.Name, ClockRate: format.ClockRate}
	if i := slices.IndexFunc(track.Payloads, func(p plan.Payload) bool { return p.Name == format.Name }); i >= 0 {
		payload = track.Payloads[i]
	}
	payload.Type = number
	return payload
}

// busiest returns the latest packets of the flow with the most bytes.
func busiest(packets []source.Packet) (chosen []source.Packet) {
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
	for _, packet := range slices.Backward(packets) {
		if len(chosen) < maxSample && sizes[best] > 0 && len(packet.Payload) > 0 && (flow{packet.SSRC, packet.PayloadType}) == best {
			chosen = append(chosen, packet)
		}
	}
	slices.Reverse(chosen)
	return chosen
}
