// Package report is a receiver's side of RTCP (RFC 3550, 3611, 5506): what it
// learns from the sender's packets, what it says in its own, and when.
package report

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/pion/rtcp"

	"github.com/rxd/rxd/internal/clock"
)

// typicalSize seeds the average size of an RTCP packet, in bytes.
const typicalSize = 100

// Config is what a [Session] is made from.
type Config struct {
	CNAME string
	// Bandwidth is the RTP session's, in bits a second, or 0 if unknown.
	Bandwidth int
	// Extended adds an XR packet to each regular report.
	Extended bool
	// ReducedSize lets feedback go without a report in front.
	ReducedSize bool
	Random      *rand.Rand
}

// A Session reports on one source at a time.
type Session struct {
	Reception Reception

	config   Config
	schedule schedule
	ssrc     uint32 // ours
	source   uint32
	reported bool // a compound packet has been made for this source

	senderReport, referenceTime stamp
}

// NewCNAME returns a random name, which gives nothing away (RFC 7022).
func NewCNAME(random *rand.Rand) string { return fmt.Sprintf("rxd-%016x", random.Uint64()) }

// NewSession returns a session that has no source yet.
func NewSession(config Config) *Session {
	return &Session{
		config: config,
		ssrc:   config.Random.Uint32(),
		schedule: schedule{
			random: config.Random, bandwidth: float64(config.Bandwidth) / 8 * rtcpShare, averageSize: typicalSize,
		},
	}
}

// SSRC returns our own identifier.
func (s *Session) SSRC() uint32 { return s.ssrc }

// Follow turns to a new source.
func (s *Session) Follow(source uint32) {
	s.source, s.reported = source, false
	s.senderReport, s.referenceTime = stamp{}, stamp{}
	for s.ssrc == source { // RFC 3550 §8.2
		s.ssrc = s.config.Random.Uint32()
	}
	s.Restart()
}

// Restart resets the statistics for a new numbering (RFC 3550 A.1).
func (s *Session) Restart() {
	s.Reception = Reception{}
	if s.config.Extended {
		s.Reception.extended = new(extendedStats)
	}
}

// SourceInfo is what a compound packet said about the source.
type SourceInfo struct {
	// FromSource says that the source sent it.
	FromSource bool
	// Wallclock and Timestamp are one moment on the sender's two clocks.
	// Wallclock is 0 if there was no sender report, or it had no wallclock.
	Wallclock time.Duration
	Timestamp uint32
	CNAME     string
	RoundTrip time.Duration
	Bye       bool
}

// Receive reads the parts of a compound packet of the given size.
func (s *Session) Receive(parts []rtcp.Packet, size int, at time.Time) SourceInfo {
	s.schedule.noteSize(size)
	var info SourceInfo
	for _, part := range parts {
		switch part := part.(type) {
		case *rtcp.SenderReport:
			if part.SSRC == s.source {
				s.senderReport = stamp{part.NTPTime, at}
				info.FromSource, info.Wallclock, info.Timestamp = true, ntpDuration(part.NTPTime), part.RTPTime
			}
		case *rtcp.ReceiverReport:
			info.FromSource = info.FromSource || part.SSRC == s.source
		case *rtcp.SourceDescription:
			info.CNAME = cnameOf(s.source, part)
		case *rtcp.Goodbye:
			info.Bye = info.Bye || slices.Contains(part.Sources, s.source)
		case *rtcp.ExtendedReport:
			if part.SenderSSRC == s.source {
				info.RoundTrip = s.receiveExtended(part, at)
			}
		}
	}
	return info
}

func cnameOf(ssrc uint32, description *rtcp.SourceDescription) string {
	for _, chunk := range description.Chunks {
		for _, item := range chunk.Items {
			if chunk.Source == ssrc && item.Type == rtcp.SDESCNAME {
				return item.Text
			}
		}
	}
	return ""
}

// receiveExtended returns the round trip that the packet shows, or 0 (RFC 3611 §4.5).
func (s *Session) receiveExtended(report *rtcp.ExtendedReport, at time.Time) (roundTrip time.Duration) {
	for _, block := range report.Reports {
		switch block := block.(type) {
		case *rtcp.ReceiverReferenceTimeReportBlock:
			s.referenceTime = stamp{block.NTPTimestamp, at}
		case *rtcp.DLRRReportBlock:
			for _, answer := range block.Reports {
				if answer.SSRC == s.ssrc && answer.LastRR != 0 {
					roundTrip = clock.Duration(int64(int32(compact(ntpTime(at))-answer.LastRR-answer.DLRR)), compactRate)
				}
			}
		}
	}
	return max(roundTrip, 0)
}

// Start begins regular reports, unless they are running.
func (s *Session) Start(now time.Time) {
	if s.schedule.due.IsZero() {
		s.schedule.start(now)
	}
}

// Stop ends regular reports.
func (s *Session) Stop() { s.schedule.due = time.Time{} }

// Timeout is how long a silent source remains a member.
func (s *Session) Timeout() time.Duration { return memberTimeout * s.schedule.interval(minInterval) }

// Deadline returns when Regular next has work, or zero for never.
func (s *Session) Deadline() time.Time { return s.schedule.due }

// Regular returns the regular report, or nil if none is due. Numbers from
// settled on may still be on their way.
func (s *Session) Regular(now time.Time, settled int64) []byte {
	if !clock.Due(s.schedule.due, now) || !s.schedule.expire(now) {
		return nil
	}
	if s.config.Extended {
		return s.Compound(now, s.extendedReport(now, settled))
	}
	return s.Compound(now)
}

// Feedback returns a packet that carries the message.
func (s *Session) Feedback(now time.Time, message rtcp.Packet) []byte {
	if s.config.ReducedSize && s.reported { // RFC 5506 §3.4.2: the first is compound
		return s.marshal([]rtcp.Packet{message})
	}
	return s.Compound(now, message)
}

// Bye returns our last packet.
func (s *Session) Bye(now time.Time) []byte {
	return s.Compound(now, &rtcp.Goodbye{Sources: []uint32{s.ssrc}})
}

// Reported reports whether the source has been sent a compound packet.
func (s *Session) Reported() bool { return s.reported }

// Compound returns a receiver report and our name, followed by the rest.
func (s *Session) Compound(now time.Time, rest ...rtcp.Packet) []byte {
	report := &rtcp.ReceiverReport{SSRC: s.ssrc}
	if s.Reception.receivedSinceReport() {
		block := s.Reception.block(s.source)
		block.LastSenderReport, block.Delay = s.senderReport.echo(now)
		report.Reports = []rtcp.ReceptionReport{block}
	}
	s.reported = true
	return s.marshal(append([]rtcp.Packet{report, rtcp.NewCNAMESourceDescription(s.ssrc, s.config.CNAME)}, rest...))
}

func (s *Session) extendedReport(now time.Time, settled int64) *rtcp.ExtendedReport {
	blocks := []rtcp.ReportBlock{&rtcp.ReceiverReferenceTimeReportBlock{NTPTimestamp: ntpTime(now)}}
	if last, delay := s.referenceTime.echo(now); last != 0 {
		blocks = append(blocks, &rtcp.DLRRReportBlock{Reports: []rtcp.DLRRReport{{SSRC: s.source, LastRR: last, DLRR: delay}}})
	}
	return &rtcp.ExtendedReport{SenderSSRC: s.ssrc, Reports: append(s.Reception.extended.blocks(s.source, settled), blocks...)}
}

func (s *Session) marshal(parts []rtcp.Packet) []byte {
	data, err := rtcp.Marshal(parts)
	if err != nil {
		return nil // only counts and lengths can fail, and ours are bounded
	}
	s.schedule.noteSize(len(data))
	return data
}
