package pipeline

import (
	"time"

	"github.com/pion/rtcp"

	"github.com/rxd/rxd/internal/clock"
	"github.com/rxd/rxd/internal/pipeline/source"
	"github.com/rxd/rxd/internal/pipeline/wait"
	"github.com/rxd/rxd/internal/rtcp/feedback"
	"github.com/rxd/rxd/jitter"
	"github.com/rxd/rxd/reassembly"
)

const (
	// roomForAsks is how many requests for a packet an automatic wait allows.
	roomForAsks = 6
	// tailPatience is how long an unfinished picture may pause before its next
	// packet is asked for. No later packet may come to show the gap.
	tailPatience = 100 * time.Millisecond
	// headReach is how many packets before the first are asked for at a time.
	headReach = 2
)

// repair is a track's requests for lost packets and for keyframes.
type repair struct {
	enabled   bool // NACKs are
	nacks     feedback.NACKs
	keyframes feedback.Keyframes
	starved   bool // a request had to wait for the budget
	usesRTX   bool // so a plain packet is never an answer

	// Of the highest packet.
	begun      bool
	highest    int64
	arrival    time.Time
	unfinished bool // it is video, and lacks the marker that this sender sets
	marks      bool
}

func (r *repair) restart() {
	r.nacks.Restart()
	r.keyframes.Cancel()
	r.begun, r.unfinished, r.marks, r.usesRTX = false, false, false, false
}

func (r *repair) suspend() {
	r.nacks.Suspend()
	r.keyframes.Cancel()
}

func (r *repair) deadline() time.Time {
	return clock.Earliest(r.nacks.Deadline(), r.keyframes.Deadline())
}

// room is what an automatic wait adds for retransmission.
func (r *repair) room() time.Duration {
	switch {
	case !r.enabled:
		return 0
	case r.nacks.RoundTrip.Estimate() == 0:
		return wait.Initial
	default:
		return roomForAsks * r.nacks.RoundTrip.Retry()
	}
}

// receiveRetransmission takes an RTX packet. It goes around the selector, so
// that its source is never taken for a new sender.
func (t *track) receiveRetransmission(packet *source.Packet, repairs uint8) {
	if !t.selector.IsActiveHost(packet.From) {
		t.counters.PacketsForeign++
		return
	}
	t.countReceived(packet)
	if kind := t.types[repairs]; kind == nil || kind.role != roleMedia || !packet.UnwrapRTX(repairs) {
		return
	}
	t.repair.usesRTX = true
	t.jitter.Push(packet.Packet)
}

// observeForRepair reports whether the packet answers a NACK.
func (t *track) observeForRepair(packet *jitter.Packet, outcome jitter.Outcome, missed time.Duration) bool {
	r := &t.repair
	if r.starved {
		r.starved = false
		r.nacks.Notice(t.now)
	}
	switch {
	case outcome == jitter.Stray || outcome == jitter.Filled:
		return false
	case outcome == jitter.InOrder:
		t.noteHighest(packet)
		// The rest of a picture that merely paused is no answer.
		return packet.Resent
	case r.usesRTX && !packet.Resent:
		r.nacks.Reordered(missed, packet.Arrival)
		return false
	case outcome == jitter.Duplicate:
		return r.nacks.ArrivedAgain(packet.Number, packet.Arrival) || packet.Resent
	default:
		r.nacks.Notice(t.now) // a repaired start may show that more is missing before it
		return r.nacks.Arrived(packet.Number, packet.Arrival, missed, packet.Resent)
	}
}

func (t *track) noteHighest(packet *jitter.Packet) {
	r := &t.repair
	if !r.begun || packet.Number > r.highest+1 {
		r.nacks.Notice(packet.Arrival)
	}
	r.begun, r.highest, r.arrival = true, packet.Number, packet.Arrival
	r.marks = r.marks || packet.Marker
	r.unfinished = r.marks && !packet.Marker && len(packet.Payload) > 0 && t.plan.Kind != reassembly.Audio
	if r.unfinished {
		r.nacks.Notice(packet.Arrival.Add(tailPatience))
	}
}

// missing yields the jitter buffer's gaps, and the packets that are evidently
// lacking before the first and after the last.
func (t *track) missing(yield func(int64, time.Time) bool) {
	if first, since := t.jitter.Opening(); first != nil && !t.opensStream(first) {
		for before := int64(headReach); before > 0; before-- {
			if !yield(first.Number-before, since) {
				return
			}
		}
	}
	for number, since := range t.jitter.Missing() {
		if !yield(number, since) {
			return
		}
	}
	if r := &t.repair; r.unfinished {
		yield(r.highest+1, r.arrival.Add(tailPatience))
	}
}

func (t *track) opensStream(packet *jitter.Packet) bool {
	kind := t.types[packet.PayloadType]
	return len(packet.Payload) == 0 || kind.format.Opens == nil ||
		kind.format.Opens(packet.Payload, kind.reassembler.Format().Config != nil)
}

// considerKeyframe notes whether a keyframe would help, given the latest frame
// and whether some output is waiting for one.
func (t *track) considerKeyframe(frame *reassembly.Frame, waiting bool) {
	switch {
	case !t.control.enabled || !t.plan.RTCP.PLI && !t.plan.RTCP.FIR || frame.Format.Kind != reassembly.Video || frame.Withheld:
	case frame.Keyframe && !frame.Damaged:
		t.repair.keyframes.Cancel()
	case waiting || frame.AfterLoss || frame.Damaged && !frame.Disposable:
		t.repair.keyframes.Need(t.now)
	}
}

func (t *track) sendFeedback(now time.Time) {
	r, c := &t.repair, &t.control
	if !clock.Due(r.deadline(), now) {
		return
	}
	if !c.budget.Open() {
		r.nacks.Suspend()
		r.starved = r.enabled
		if clock.Due(r.keyframes.Deadline(), now) {
			r.keyframes.Ask(now) // skip a turn
		}
		return
	}
	var messages []rtcp.Packet
	if clock.Due(r.nacks.Deadline(), now) {
		if numbers := r.nacks.Collect(now, t.wait.Wait(), t.missing); len(numbers) > 0 {
			t.counters.NACKsSent += int64(len(numbers))
			messages = append(messages, &rtcp.TransportLayerNack{
				SenderSSRC: c.session.SSRC(), MediaSSRC: t.media.ssrc, Nacks: rtcp.NackPairsFromSequenceNumbers(numbers),
			})
		}
	}
	if clock.Due(r.keyframes.Deadline(), now) {
		t.counters.KeyframeRequestsSent++
		messages = append(messages, t.keyframeRequest(r.keyframes.Ask(now)))
	}
	if len(messages) > 0 {
		data := c.session.Feedback(now, messages...)
		c.budget.Spend(len(data))
		t.send(data)
	}
}

// keyframeRequest prefers PLI, which leaves the sender the choice of remedy.
// With both on offer, FIR follows a PLI that went unanswered.
func (t *track) keyframeRequest(sequence uint8, repeat bool) rtcp.Packet {
	ours := t.control.session.SSRC()
	if t.plan.RTCP.FIR && (repeat || !t.plan.RTCP.PLI) {
		return &rtcp.FullIntraRequest{SenderSSRC: ours, FIR: []rtcp.FIREntry{{SSRC: t.media.ssrc, SequenceNumber: sequence}}}
	}
	return &rtcp.PictureLossIndication{SenderSSRC: ours, MediaSSRC: t.media.ssrc}
}
