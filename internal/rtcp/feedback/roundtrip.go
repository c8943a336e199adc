package feedback

import "time"

const (
	// assumedRoundTrip serves until one has been measured.
	assumedRoundTrip = 50 * time.Millisecond
	// maxRoundTrip bounds the estimate, which rests on what the sender says.
	maxRoundTrip = 5 * time.Second
	// retrySlack is the least that an answer may be overdue before we ask again.
	retrySlack = 5 * time.Millisecond
	// ambiguousSamples is how many answers in a row must follow a repeated
	// request before the round trip is taken to have grown.
	ambiguousSamples = 6
)

// A RoundTrip estimates how long an answer takes, as RFC 6298 does for TCP.
// The zero value is ready.
type RoundTrip struct {
	smoothed, variation time.Duration

	ambiguous      int
	leastAmbiguous time.Duration
}

// Estimate returns the round trip, or 0 if it is unknown.
func (r *RoundTrip) Estimate() time.Duration { return r.smoothed }

// Retry returns how long to wait for an answer before asking again.
func (r *RoundTrip) Retry() time.Duration {
	if r.smoothed == 0 {
		return assumedRoundTrip
	}
	return r.smoothed + max(2*r.variation, retrySlack)
}

// Measure takes a true sample.
func (r *RoundTrip) Measure(sample time.Duration) {
	sample = min(max(sample, time.Microsecond), maxRoundTrip)
	r.ambiguous = 0
	if r.smoothed == 0 {
		r.smoothed = sample
		return
	}
	r.variation += ((sample - r.smoothed).Abs() - r.variation) / 4
	r.smoothed += (sample - r.smoothed) / 8
}

// bound takes the time since the first of several requests. Any of them may
// have been the one answered, so the round trip is at most that.
func (r *RoundTrip) bound(sample time.Duration) {
	if r.ambiguous == 0 || sample < r.leastAmbiguous {
		r.leastAmbiguous = sample
	}
	if r.ambiguous++; r.ambiguous >= ambiguousSamples {
		r.smoothed = 0
		r.Measure(r.leastAmbiguous)
	}
}
