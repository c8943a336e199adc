package pipeline

import (
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/pion/rtcp"
	"go.uber.org/zap"

	"github.com/rxd/rxd/internal/clock"
	"github.com/rxd/rxd/internal/pipeline/source"
	"github.com/rxd/rxd/internal/rtcp/feedback"
	"github.com/rxd/rxd/internal/rtcp/report"
)

// keptEarly is how many RTCP packets are kept from senders not yet followed.
// Many send a report just before their first RTP packet.
const keptEarly = 4

// quietStep is what reports to a silent source are put off to a multiple of, so
// that many idle streams share one wake-up.
const quietStep = time.Second

// control is a track's RTCP.
type control struct {
	enabled bool // to send
	session *report.Session
	budget  feedback.Budget

	// Of the active source.
	packets int
	replyTo netip.AddrPort // where its RTCP came from
	replied time.Time      // and when
	cname   string

	early []compound
}

// A compound is one received RTCP datagram.
type compound struct {
	parts []rtcp.Packet
	size  int
	from  netip.AddrPort
	at    time.Time
}

// answerable is false for a source's lone packet, which may be forged.
func (c *control) answerable() bool { return c.packets > 1 }

// heard notes an RTP packet of the active source.
func (c *control) heard(packet *source.Packet) {
	c.budget.Earn(packet.Size)
	if c.packets++; c.answerable() {
		c.session.Start(packet.Arrival)
	}
}

func (t *track) followControl(ssrc uint32) {
	c := &t.control
	c.session.Stop()
	c.session.Follow(ssrc)
	c.packets, c.replyTo, c.cname = 0, netip.AddrPort{}, ""
	t.timeline.Report(0, 0)
	for _, packet := range c.early {
		t.hear(packet)
	}
	c.early = nil
}

func (t *track) receiveRTCP(data []byte, from netip.AddrPort, at time.Time) {
	if t.srtp != nil {
		var err error
		if data, err = t.srtp.OpenRTCP(data); err != nil {
			t.refuseSealed(err, from)
			return
		}
	}
	parts, err := report.Parse(data)
	if err != nil {
		t.counters.RTCPMalformed++
		t.log.Warn(at, "malformed RTCP", zap.Stringer("from", from), zap.Error(err))
	} else {
		t.counters.RTCPReceived++
	}
	packet := compound{parts, len(data), from, at}
	if c := &t.control; len(parts) > 0 && !t.hear(packet) {
		c.early = append(slices.Delete(c.early, 0, max(0, len(c.early)+1-keptEarly)), packet)
	}
	if t.counters.PacketsReceived == 0 {
		t.puzzle(onlyRTCP, from, at)
	}
}

// hear acts on RTCP, and reports whether it was the active source's. Only the
// source's own host is believed, or anyone could redirect our reports.
func (t *track) hear(packet compound) bool {
	c := &t.control
	if !t.selector.IsActiveHost(packet.from) {
		return false
	}
	news := c.session.Hear(packet.parts, packet.size, packet.at)
	if news.FromSource {
		c.replyTo, c.replied = packet.from, packet.at
	}
	if news.Wallclock != 0 {
		t.timeline.Report(news.Wallclock, news.Timestamp)
	}
	if news.CNAME != "" {
		c.cname = news.CNAME
	}
	if news.RoundTrip > 0 {
		t.repair.nacks.RoundTrip.Measure(news.RoundTrip)
	}
	if news.Bye && !t.selector.Left() {
		t.selector.Bye(packet.at)
		t.log.Info(packet.at, "source said BYE", zap.Uint32("ssrc", t.media.ssrc))
	}
	return news.FromSource || news.Bye
}

func (t *track) controlDeadline() time.Time {
	due := t.control.session.Deadline()
	if !due.IsZero() && due.Sub(t.selector.Heard()) > quietStep {
		due = due.Add(quietStep - time.Duration(due.UnixNano())%quietStep)
	}
	return clock.Earliest(due, t.repair.deadline())
}

func (t *track) advanceControl(now time.Time) {
	c := &t.control
	if !clock.Due(t.controlDeadline(), now) {
		return
	}
	if !c.answerable() || t.selector.Left() || t.timedOut(now) {
		c.session.Stop()
		t.repair.suspend()
		return
	}
	t.sendFeedback(now)
	t.send(c.session.Regular(now, t.media.settled))
}

// timedOut reports whether the source has long sent neither RTP nor RTCP
// (RFC 3550 §6.3.5).
func (t *track) timedOut(now time.Time) bool {
	return now.Sub(clock.Latest(t.selector.Heard(), t.control.replied)) > t.control.session.Timeout()
}

func (t *track) sayGoodbye() {
	c := &t.control
	if !c.enabled || !c.answerable() || t.timedOut(t.now) {
		return
	}
	// Only a member that has made itself known may say BYE (RFC 3550 §6.3.7).
	if !c.session.Reported() {
		t.send(c.session.Compound(t.now))
	}
	t.send(c.session.Goodbye(t.now))
}

// send sends an RTCP datagram, if there is one.
func (t *track) send(data []byte) {
	to := t.destination()
	if data == nil || !to.IsValid() {
		return
	}
	var err error
	if t.srtp != nil {
		data, err = t.srtp.SealRTCP(data)
	}
	if err == nil {
		err = t.stream.env.Send(t.rtcpEndpoint, data, to)
	}
	if err != nil {
		t.log.Warn(t.now, "cannot send RTCP", zap.Stringer("to", to), zap.Error(err))
		return
	}
	t.counters.RTCPSent++
}

func (t *track) destination() netip.AddrPort {
	from := t.selector.From()
	switch {
	case t.plan.RTCP.To.IsValid():
		return t.plan.RTCP.To
	case t.control.replyTo.Addr() == from.Addr():
		return t.control.replyTo
	case t.rtcpEndpoint == t.rtpEndpoint:
		return from
	case from.Port() == math.MaxUint16:
		return netip.AddrPort{}
	default:
		return netip.AddrPortFrom(from.Addr(), from.Port()+1)
	}
}
