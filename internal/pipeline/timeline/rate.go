package timeline

import (
	"math"
	"time"

	"github.com/rxd/rxd/reassembly"
)

const (
	// rateWindow is how long the RTP clock is watched before it is judged.
	rateWindow = 4 * time.Second
	// rateTolerance is the error that bursts and B pictures can feign.
	rateTolerance = 0.25
	// rateSilence is a pause in arrivals that starts the watch again.
	rateSilence = 500 * time.Millisecond
)

// A rateMeter compares the RTP clock with ours, until it finds it wrong.
type rateMeter struct {
	since  time.Time
	pts    int64
	warned bool
}

func (t *Track) measureRate(frame *reassembly.Frame) {
	m := &t.meter
	// A silence says nothing about the clock, and may end in a burst.
	if m.since.IsZero() || frame.Arrival.Sub(t.lastArrival) > rateSilence {
		m.since, m.pts = frame.Arrival, frame.PTS
	}
	elapsed := frame.Arrival.Sub(m.since)
	if m.warned || elapsed < rateWindow {
		return
	}
	measured := float64(frame.PTS-m.pts) / elapsed.Seconds()
	if math.Abs(measured/float64(t.rate)-1) > rateTolerance {
		m.warned = true
		t.listener.WrongRate(t.rate, int(math.Round(measured)))
	}
	m.since = time.Time{}
}
