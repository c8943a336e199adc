package callsim

import "time"

// Reports is a way of sending RTCP sender reports.
type Reports string

// The kinds of reports.
const (
	NoReports     Reports = "none"
	TrueReports   Reports = "true"
	NoisyReports  Reports = "noisy by 100 ms"
	OneWrong      Reports = "one wrong"
	WallclockStep Reports = "a wall clock that steps"
)

// AllReports lists them all.
var AllReports = []Reports{NoReports, TrueReports, NoisyReports, OneWrong, WallclockStep}

// reporter returns the function that makes a track's reports, about 5 s apart (RFC 3550 §6.2).
func (c *Call) reporter() func(Track, *senderClock) []Event {
	wrongAt, wrongTrack := c.between(0, 40), pick(c.random, c.Tracks)
	wrongBy := time.Duration(c.sign()) * pick(c.random, []time.Duration{c.between(0.2, 3), c.between(3, 3600)})
	return func(track Track, k *senderClock) (reports []Event) {
		wrong := c.Reports == OneWrong && track == wrongTrack
		for at := k.start + c.between(0, 3); c.Reports != NoReports && at < c.Length; at += c.between(2.5, 7.5) {
			report := Event{Track: track, Report: true, Captured: at, sent: at, Timestamp: k.ticks(track, at), Wallclock: at}
			switch {
			case c.is(OneTimestamp, track):
				report.Timestamp = k.base
			case c.Reports == NoisyReports:
				report.Wallclock += c.between(-0.1, 0.1)
			case at >= wrongAt && (wrong || c.Reports == WallclockStep):
				report.Wallclock, wrong = at+wrongBy, false
			}
			reports = append(reports, report)
		}
		return reports
	}
}
