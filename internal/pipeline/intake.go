package pipeline

import (
	"errors"
	"net/netip"
	"time"

	"go.uber.org/zap"

	"github.com/rxd/rxd/internal/pipeline/secure"
	"github.com/rxd/rxd/internal/pipeline/source"
	"github.com/rxd/rxd/jitter"
)

// receiveRTP takes a datagram as far as the source selector.
func (t *track) receiveRTP(data []byte, from netip.AddrPort, at time.Time) {
	at = t.tick(at)
	if t.srtp != nil {
		var err error
		if data, err = t.srtp.OpenRTP(data); err != nil {
			t.refuseSealed(err, from)
			return
		}
	}
	packet, err := t.parser.Parse(data, from, at)
	if err != nil {
		t.counters.PacketsMalformed++
		t.puzzle(notRTP, from, at)
		return
	}

	only := t.stream.plan.SSRC
	switch kind := t.types[packet.PayloadType]; {
	case kind != nil && kind.role == roleRetransmission:
		t.receiveRetransmission(packet, kind.repairs)
	case only != nil && packet.SSRC != *only:
		t.Refuse(packet)
	case t.plan.AnyType && (kind == nil || kind.role == roleSilent && !t.learner.due.IsZero()):
		t.holdForLearning(packet)
	default:
		if !t.learner.due.IsZero() {
			t.abandonLearning() // known media goes on, so the rest is something else
		}
		t.offer(packet)
	}
}

func (t *track) refuseSealed(err error, from netip.AddrPort) {
	if errors.Is(err, secure.ErrReplayed) {
		t.counters.PacketsReplayed++
		return
	}
	t.counters.PacketsUnauthenticated++
	t.puzzle(unauthentic, from, t.now)
}

func (t *track) offer(packet *source.Packet) {
	switch kind := t.types[packet.PayloadType]; {
	case kind == nil:
		packet.Placeholder = true
	case kind.role == roleSilent:
		packet.Payload = nil
	}
	t.selector.Push(packet)
}

// Follow implements [source.Listener].
func (t *track) Follow(ssrc uint32, from netip.AddrPort, now time.Time) {
	event := "source came"
	if t.counters.PacketsReceived > 0 {
		event = "source changed"
		t.counters.SourceChanges++
	}
	t.log.Info(now, event, zap.Uint32("ssrc", ssrc), zap.Stringer("from", from))

	t.jitter.Flush()
	t.breakMedia()
	t.closeGates()
	t.media.ssrc = ssrc
	t.repair.restart()
	t.followControl(ssrc)
}

// Accept implements [source.Listener].
func (t *track) Accept(packet *source.Packet) {
	t.countReceived(packet)
	if packet.Placeholder {
		t.puzzleOverType(packet)
	} else {
		t.noteMedia(packet.Arrival)
	}
	if t.wait.Due(packet.Arrival) {
		t.wait.Update(packet.Arrival, t.repair.room())
		t.jitter.SetWait(t.wait.Wait())
	}
	t.jitter.Push(packet.Packet)
}

func (t *track) countReceived(packet *source.Packet) {
	t.counters.PacketsReceived++
	t.counters.BytesReceived += int64(packet.Size)
	if t.control.enabled {
		t.control.heard(packet)
	}
}

// Refuse implements [source.Listener].
func (t *track) Refuse(packet *source.Packet) {
	if _, following := t.selector.Active(); packet.Placeholder && !following {
		t.puzzleOverType(packet)
		return
	}
	t.puzzleOverSource(packet)
}

// observe accounts for what the jitter buffer made of a packet.
func (t *track) observe(packet *jitter.Packet, outcome jitter.Outcome, missed time.Duration) {
	answer := packet.Resent
	if t.repair.enabled {
		answer = t.observeForRepair(packet, outcome, missed)
	}
	switch {
	case outcome == jitter.Stray:
		t.counters.PacketsForeign++
		return
	case outcome == jitter.Duplicate:
		t.counters.PacketsDuplicate++
	case outcome == jitter.Late:
		t.counters.PacketsLate++
		t.wait.Late(missed)
		t.jitter.SetWait(t.wait.Wait())
	case answer:
		t.counters.PacketsRepaired++
	case outcome == jitter.Reordered:
		t.counters.PacketsReordered++
	}
	if !answer && (outcome == jitter.Late || outcome == jitter.Reordered) {
		t.wait.Straggler(missed)
	}

	// RTX is a source of its own to RTCP (RFC 4588 §6.1).
	reception := &t.control.session.Reception
	if !packet.Resent {
		reception.Count(packet.Number)
	}
	if !answer && len(packet.Payload) > 0 {
		reception.Time(packet.Timestamp, packet.Arrival, t.types[packet.PayloadType].clockRate)
	}
}

// restart is told that the source has begun a new numbering.
func (t *track) restart() {
	t.counters.SourceChanges++
	t.log.Info(t.now, "source restarted its numbering", zap.Uint32("ssrc", t.media.ssrc))
	t.breakMedia()
	t.repair.restart()
	t.control.session.Restart()
}
