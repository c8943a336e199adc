package report

import (
	"math"
	"math/rand/v2"
	"time"
)

// From RFC 3550 §6.2 and §6.3.1.
const (
	minInterval = 5 * time.Second
	rtcpShare   = 0.05
	// compensation makes up for reconsideration, which favours long intervals.
	compensation = math.E - 1.5
	// members is the sender and us: reports go to the sender, not to a group.
	members = 2
	// memberTimeout is in intervals (§6.3.5).
	memberTimeout = 5
)

// HeaderOverhead is the UDP and IPv4 headers, which count toward a packet's size.
const HeaderOverhead = 28

// A schedule times regular reports (RFC 3550 §6.3).
type schedule struct {
	random      *rand.Rand
	bandwidth   float64 // for RTCP, in bytes a second; 0 if unknown
	averageSize float64
	initial     bool
	last, due   time.Time
}

func (s *schedule) start(now time.Time) {
	s.initial, s.last = true, now
	s.due = now.Add(s.draw())
}

func (s *schedule) noteSize(size int) {
	s.averageSize += (float64(size+HeaderOverhead) - s.averageSize) / 16
}

func (s *schedule) interval(least time.Duration) time.Duration {
	if s.bandwidth == 0 {
		return least
	}
	return max(least, time.Duration(members*s.averageSize/s.bandwidth*float64(time.Second)))
}

func (s *schedule) draw() time.Duration {
	least := minInterval
	if s.initial {
		least /= 2
	}
	return time.Duration(float64(s.interval(least)) * (0.5 + s.random.Float64()) / compensation)
}

// expire reconsiders the timer (§6.3.6), and reports whether to send now.
func (s *schedule) expire(now time.Time) bool {
	if s.due = s.last.Add(s.draw()); s.due.After(now) {
		return false
	}
	s.initial, s.last = false, now
	s.due = now.Add(s.draw())
	return true
}
