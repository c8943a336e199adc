// Package netsim is a seeded model of a network, for the demo and the tests.
package netsim

import (
	"cmp"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/rxd/rxd/internal/sim/sender"
)

// A Model describes what a path does to packets. Shares run from 0 to 1.
type Model struct {
	// Delay is the least time that a packet takes.
	Delay time.Duration
	// Jitter is the most that is added to it, evenly spread.
	Jitter time.Duration
	// Stragglers is the share of packets that take longer still, by an
	// exponentially spread time with a mean of Straggle.
	Stragglers float64
	Straggle   time.Duration
	// Loss and Duplicates are the shares of packets that come never and twice.
	Loss, Duplicates float64
}

// A Path applies a model. The same seed gives the same fates.
type Path struct {
	model  Model
	random *rand.Rand
}

// Path returns a path that behaves as the model says.
func (m Model) Path(seed uint64) *Path {
	return &Path{model: m, random: rand.New(rand.NewPCG(seed, 0))}
}

// Carry returns the copies of one datagram that arrive: none, one or two.
func (p *Path) Carry(datagram sender.Datagram) []sender.Datagram {
	if p.random.Float64() < p.model.Loss {
		return nil
	}
	copies := []sender.Datagram{p.delay(datagram)}
	if p.random.Float64() < p.model.Duplicates {
		copies = append(copies, p.delay(datagram))
	}
	return copies
}

// CarryAll returns what arrives of the datagrams, in order of arrival.
func (p *Path) CarryAll(datagrams []sender.Datagram) []sender.Datagram {
	var arrived []sender.Datagram
	for _, datagram := range datagrams {
		arrived = append(arrived, p.Carry(datagram)...)
	}
	return Merge(arrived)
}

func (p *Path) delay(datagram sender.Datagram) sender.Datagram {
	datagram.At += p.model.Delay + time.Duration(p.random.Float64()*float64(p.model.Jitter))
	if p.random.Float64() < p.model.Stragglers {
		datagram.At += time.Duration(p.random.ExpFloat64() * float64(p.model.Straggle))
	}
	return datagram
}

// Merge returns the datagrams of all flows in order of time.
func Merge(flows ...[]sender.Datagram) []sender.Datagram {
	merged := slices.Concat(flows...)
	slices.SortStableFunc(merged, func(a, b sender.Datagram) int { return cmp.Compare(a.At, b.At) })
	return merged
}
