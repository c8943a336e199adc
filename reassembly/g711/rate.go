package g711

import (
	"bytes"
	"math"
	"time"

	"github.com/rxd/rxd/reassembly"
)

const (
	// usualRate is G.711's sample rate in Hz. Some senders sample faster, and
	// others keep to it but let their timestamps run at another rate.
	usualRate = 8000
	// rateWait is how long the first packet waits for the second.
	rateWait = 500 * time.Millisecond
)

// learnRate holds the first frame, and reports true at the second. Their
// timestamps tell how many ticks a sample takes.
func (r *Reassembler) learnRate(frame *reassembly.Frame) (known bool) {
	if len(r.first.Data) == 0 {
		r.first = *frame
		r.first.Data = bytes.Clone(frame.Data)
		return false
	}
	ticksPerSample := float64(frame.PTS-r.first.PTS) / float64(len(r.first.Data)/r.format.Channels)
	atUsualRate := float64(r.format.ClockRate) / usualRate
	if !frame.AfterLoss && math.Abs(ticksPerSample-atUsualRate) < math.Abs(atUsualRate-1)/2 {
		format := *r.format
		format.SampleRate, r.format = usualRate, &format
	}
	r.releaseFirst()
	return true
}

func (r *Reassembler) releaseFirst() {
	if len(r.first.Data) > 0 {
		r.rateKnown = true
		r.release(&r.first)
		r.first = reassembly.Frame{}
	}
}
