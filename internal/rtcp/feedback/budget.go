// Package feedback decides when to ask a sender for lost packets and for
// keyframes (RFC 4585, RFC 5104), and how much asking it can afford.
package feedback

import "github.com/rxd/rxd/internal/rtcp/report"

const (
	// budgetShare is how many bytes must come in for one to go out.
	budgetShare = 10
	// maxSavings bounds a burst of feedback, in bytes.
	maxSavings = 8 << 10
	// overdraft lets the first few requests of a thin stream go, in bytes.
	overdraft = 400
)

// A Budget keeps feedback to a share of the traffic that it answers, so that
// forged packets cannot make an amplifier of it. The zero value is ready.
type Budget struct {
	balance int // in bytes received
}

// Earn notes a datagram from the active source. Its headers earn nothing, or
// tiny forgeries would earn the most.
func (b *Budget) Earn(size int) {
	b.balance = min(b.balance+size, maxSavings*budgetShare)
}

// Spend notes a datagram of feedback.
func (b *Budget) Spend(size int) { b.balance -= (size + report.HeaderOverhead) * budgetShare }

// Open reports whether another datagram may go.
func (b *Budget) Open() bool { return b.balance > -overdraft*budgetShare }
