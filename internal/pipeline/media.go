package pipeline

import (
	"time"

	"go.uber.org/zap"

	"github.com/rxd/rxd/internal/clock"
	"github.com/rxd/rxd/jitter"
	"github.com/rxd/rxd/reassembly"
)

// media is the state between the jitter buffer and the timeline.
type media struct {
	ssrc    uint32
	current *payloadType // nil until the first media packet

	timestamp int64     // of the last packet, widened
	arrival   time.Time // the latest so far
	settled   int64     // the number after the last one released
	lost      int       // since the last packet with a payload
	pending   bool      // packets have come since the last flush
	broken    bool      // the next frame does not continue the last
}

// release takes the packets in sequence order to their reassembler.
func (t *track) release(packet *jitter.Packet, lost int) {
	m := &t.media
	if lost > 0 {
		t.noteLoss(lost)
	}
	m.lost, m.settled = m.lost+lost, packet.Number+1
	if len(packet.Payload) == 0 {
		return
	}
	if kind := t.types[packet.PayloadType]; kind != m.current {
		t.switchTo(kind, packet.PayloadType)
	}
	m.timestamp += int64(int32(packet.Timestamp - uint32(m.timestamp)))
	m.arrival = clock.Latest(m.arrival, packet.Arrival)
	err := m.current.reassembler.Push(reassembly.Packet{
		Payload: packet.Payload, Timestamp: m.timestamp, Marker: packet.Marker, Lost: m.lost, Arrival: m.arrival,
	})
	m.lost, m.pending = 0, true
	if err != nil {
		t.counters.PacketsMalformed++
		if t.log.Allows(t.now, "malformed payload") {
			t.log.Logger.Warn("malformed payload", zap.Uint16("sequence", packet.Sequence), zap.Error(err))
		}
	}
}

func (t *track) switchTo(kind *payloadType, number uint8) {
	if t.media.current != nil {
		t.log.Info(t.now, "payload type changed", zap.Uint8("payload_type", number), zap.String("codec", kind.format.Name))
		t.flushMedia()
		t.closeGates()
	}
	t.media.current = kind
	filler, _ := kind.reassembler.(reassembly.Filler)
	t.timeline.FillFrom(filler)
}

// reassembled takes each frame to the timeline.
func (t *track) reassembled(frame *reassembly.Frame) {
	if frame.Damaged {
		t.counters.FramesDamaged++
	}
	if t.media.broken {
		marked := *frame
		marked.AfterLoss, t.media.broken = true, false
		frame = &marked
	}
	t.timeline.Push(frame)
}

// Placed implements [timeline.Listener].
func (t *track) Placed(frame *reassembly.Frame, filler bool) {
	if t.pacer != nil {
		t.pacer.Push(frame, filler)
	} else {
		t.deliver(frame, filler)
	}
}

// Rebased implements [timeline.Listener].
func (t *track) Rebased(by time.Duration) {
	t.log.Warn(t.now, "the sender's timestamps jumped or stood still; time goes on by arrival", zap.Duration("by", by.Round(time.Millisecond)))
}

// WrongRate implements [timeline.Listener].
func (t *track) WrongRate(declared, measured int) {
	t.log.Warn(t.now, "the RTP clock does not run at its declared rate; if the sender is live, correct it with --clock-rate",
		zap.Int("declared_hz", declared), zap.Int("measured_hz", measured))
}

// mediaDeadline is one wait after the later stages' own, and only counts while
// the jitter buffer is empty: until then, what they lack may yet come.
func (t *track) mediaDeadline() time.Time {
	if !t.media.pending || t.jitter.Holding() {
		return time.Time{}
	}
	due := clock.Earliest(t.media.current.reassembler.Deadline(), t.timeline.Deadline())
	if t.selector.Left() {
		due = clock.Earliest(due, t.selector.Heard())
	}
	if due.IsZero() {
		return due
	}
	return due.Add(t.wait.Wait())
}

func (t *track) advanceMedia(now time.Time) {
	if !clock.Due(t.mediaDeadline(), now) {
		return
	}
	lagging := now.Add(-t.wait.Wait())
	if t.selector.Left() && !t.selector.Heard().After(lagging) {
		t.flushMedia()
		return
	}
	t.media.current.reassembler.Advance(lagging)
	t.timeline.Advance(lagging)
}

func (t *track) flushMedia() {
	if t.media.pending {
		t.media.current.reassembler.Flush()
		t.timeline.Flush()
		t.media.pending = false
	}
}

// breakMedia prepares for packets that are unrelated to those before.
func (t *track) breakMedia() {
	t.flushMedia()
	t.timeline.Break()
	if t.pacer != nil {
		t.pacer.Flush()
	}
	t.media.lost, t.media.broken = 0, t.media.current != nil
}
