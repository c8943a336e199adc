package feedback

import (
	"time"

	"github.com/rxd/rxd/internal/clock"
)

const (
	// minKeyframeSpacing spares the encoder: keyframes are large, and so make
	// for more loss.
	minKeyframeSpacing = 500 * time.Millisecond
	// An unanswered request is repeated after a pause that doubles between these.
	firstKeyframeRetry = time.Second
	lastKeyframeRetry  = 8 * time.Second
)

// Keyframes times requests for a keyframe. The zero value is ready.
type Keyframes struct {
	due      time.Time
	asked    time.Time
	retry    time.Duration // 0 until the present need has been asked for
	answered bool          // by a keyframe that came damaged
	sequence uint8
}

// Need notes that a keyframe would help.
func (k *Keyframes) Need(now time.Time) {
	if k.due.IsZero() {
		k.due = clock.Latest(now, k.asked.Add(minKeyframeSpacing))
	}
}

// Cancel notes that a keyframe has come, or is no longer of use.
func (k *Keyframes) Cancel() { k.due, k.retry = time.Time{}, 0 }

// Damaged notes a keyframe that did not come whole. The sender has done as it
// was asked, and would ignore a repeat (RFC 5104 §3.5.1.1).
func (k *Keyframes) Damaged(now time.Time) {
	k.answered = true
	k.Need(now)
}

// Deadline returns when to ask, or zero for never.
func (k *Keyframes) Deadline() time.Time { return k.due }

// Ask notes a request, and returns the sequence number for a FIR, which a
// repeat shares (RFC 5104 §4.3.1.1).
func (k *Keyframes) Ask(now time.Time) (sequence uint8, repeat bool) {
	if repeat = k.retry > 0 && !k.answered; !repeat {
		k.sequence++
	}
	k.retry = min(max(2*k.retry, firstKeyframeRetry), lastKeyframeRetry)
	k.asked, k.due, k.answered = now, now.Add(k.retry), false
	return k.sequence, repeat
}
