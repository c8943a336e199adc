package pipeline

import (
	"fmt"
	"net/netip"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/rxd/rxd/internal/clock"
	"github.com/rxd/rxd/internal/pipeline/source"
	"github.com/rxd/rxd/reassembly"
)

const (
	// diagnosisDelay is how long a track goes without media before it says so.
	diagnosisDelay = 2 * time.Second
	// silentAfter is how long a source is quiet before it is said to be.
	silentAfter = 5 * time.Second
)

// A misfit is a kind of datagram that is of no use to the track.
type misfit uint8

const (
	wrongType misfit = iota
	wrongSource
	unauthentic
	denied
	notRTP
	notRTCP
	stun
	onlyRTCP
	misfits
)

// diagnosis gathers what is needed to tell the user why nothing is written.
type diagnosis struct {
	started   bool
	due       time.Time
	lastMedia time.Time
	silent    bool // and has been said to be
	waiting   bool // for a keyframe

	// Since the last media or the last diagnosis.
	counts      [misfits]int
	from        netip.AddrPort
	payloadType uint8
	ssrc        uint32
}

func (t *track) noteMedia(at time.Time) {
	d := &t.diagnosis
	if d.silent && !t.selector.Left() {
		t.log.Info(at, "source is back", zap.Uint32("ssrc", t.media.ssrc))
	}
	if !d.due.IsZero() {
		d.due, d.counts = time.Time{}, [misfits]int{}
	}
	d.started, d.lastMedia, d.silent = true, at, false
}

func (t *track) noteWaiting(waiting bool, frame *reassembly.Frame) {
	if waiting && !t.diagnosis.waiting {
		what := "waiting for a keyframe"
		if codec := frame.Format.Codec; frame.Format.Config == nil && (codec == reassembly.H264 || codec == reassembly.H265) {
			what = "waiting for parameter sets and a keyframe"
		}
		t.log.Info(t.now, what)
	}
	t.diagnosis.waiting = waiting
}

func (t *track) puzzle(kind misfit, from netip.AddrPort, at time.Time) {
	d := &t.diagnosis
	d.counts[kind]++
	d.from = from
	if d.due.IsZero() {
		d.due = clock.Latest(at, t.now).Add(diagnosisDelay)
	}
}

func (t *track) puzzleOverType(packet *source.Packet) {
	t.counters.PacketsUnknownType++
	const message = "ignoring an unknown payload type"
	if _, following := t.selector.Active(); following && t.log.Allows(t.now, message) {
		t.log.Logger.Warn(message, zap.Uint8("payload_type", packet.PayloadType))
	}
	t.diagnosis.payloadType = packet.PayloadType
	t.puzzle(wrongType, packet.From, packet.Arrival)
}

func (t *track) puzzleOverSource(packet *source.Packet) {
	t.counters.PacketsForeign++
	const message = "ignoring another source"
	if _, following := t.selector.Active(); following && t.log.Allows(t.now, message) {
		t.log.Logger.Warn(message, zap.Uint32("ssrc", packet.SSRC), zap.Stringer("from", packet.From))
	}
	t.diagnosis.ssrc = packet.SSRC
	t.puzzle(wrongSource, packet.From, packet.Arrival)
}

func (t *track) diagnosisDeadline() time.Time {
	return clock.Earliest(t.diagnosis.due, t.silenceDeadline())
}

func (t *track) silenceDeadline() time.Time {
	if d := &t.diagnosis; !d.silent && !d.lastMedia.IsZero() {
		return d.lastMedia.Add(silentAfter)
	}
	return time.Time{}
}

func (t *track) advanceDiagnosis(now time.Time) {
	d := &t.diagnosis
	if !d.started && !t.stream.env.Offline {
		d.started, d.due = true, now.Add(diagnosisDelay)
	}
	if clock.Due(t.silenceDeadline(), now) {
		if d.silent = true; !t.selector.Left() {
			t.log.Warn(now, "source went silent", zap.Uint32("ssrc", t.media.ssrc))
		}
	}
	if clock.Due(d.due, now) {
		t.diagnose()
	}
}

func (t *track) concludeDiagnosis() {
	if d := &t.diagnosis; d.lastMedia.IsZero() && !d.due.IsZero() {
		t.diagnose()
	}
}

func (t *track) diagnose() {
	d := &t.diagnosis
	var found []string
	for kind, count := range d.counts {
		if count > 0 {
			found = append(found, fmt.Sprintf("%d %s", count, t.describe(misfit(kind))))
		}
	}
	listen := zap.Stringer("listen", t.plan.Addr)
	switch {
	case len(found) > 0:
		t.log.Warn(t.now, "packets come, but no media", listen, zap.Stringer("from", d.from), zap.String("came", strings.Join(found, "; ")))
	case t.learner.due.IsZero() && t.selector.Deadline().IsZero():
		t.log.Warn(t.now, "no packets have come; check the sender's destination address and any firewall", listen)
	}
	d.due, d.counts = time.Time{}, [misfits]int{}
}

func (t *track) describe(kind misfit) string {
	switch kind {
	case wrongType:
		return t.describeType(t.diagnosis.payloadType)
	case wrongSource:
		if only := t.stream.plan.SSRC; only != nil {
			return fmt.Sprintf("from SSRC %d, but only %d is wanted", t.diagnosis.ssrc, *only)
		}
		return fmt.Sprintf("stray packets, the last from SSRC %d", t.diagnosis.ssrc)
	case unauthentic:
		return "that fail SRTP authentication: check the key and the suite"
	case denied:
		return "from addresses outside allow_from"
	case notRTP:
		return "that are not RTP"
	case notRTCP:
		return fmt.Sprintf("on the RTCP port that are not RTCP: RTP belongs on port %d", t.plan.Addr.Port())
	case stun:
		return "STUN"
	default:
		return "RTCP"
	}
}

func (t *track) describeType(number uint8) string {
	if t.plan.AnyType {
		return fmt.Sprintf("of payload type %d, whose codec cannot be told: name it with --codec, or give --sdp", number)
	}
	declared := make([]string, len(t.plan.Payloads))
	for i, payload := range t.plan.Payloads {
		declared[i] = fmt.Sprintf("%d (%s)", payload.Type, payload.Name)
	}
	return fmt.Sprintf("of payload type %d, but the SDP has %s", number, strings.Join(declared, ", "))
}
