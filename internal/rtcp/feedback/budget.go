// Package feedback decides when to ask a sender for lost packets and for
// keyframes (RFC 4585, RFC 5104), and how much asking it can afford.
package feedback

import "github.com/rxd/rxd/internal/rtcp/report"

const (
	// budgetShare is how many bytes must come in for one to go out.
	budgetShare = 10
	// maxBurst bounds a burst of feedback, in bytes.
	maxBurst = 8 << 10
	// initialBurst lets the first few requests of a thin stream go, in bytes.
	initialBurst = 400
)

// A Budget is a token bucket that keeps feedback to a share of the traffic that
// it answers, so that forged packets cannot make an amplifier of it. The zero
// value is ready.
type Budget struct {
	tokens int // in bytes received
}

// Received notes a datagram from the active source. Its headers do not count,
// or tiny forgeries would count the most.
func (b *Budget) Received(size int) {
	b.tokens = min(b.tokens+size, maxBurst*budgetShare)
}

// Sent notes a datagram of feedback.
func (b *Budget) Sent(size int) { b.tokens -= (size + report.HeaderOverhead) * budgetShare }

// Allows reports whether another datagram may go.
func (b *Budget) Allows() bool { return b.tokens > -initialBurst*budgetShare }
