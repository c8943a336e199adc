package naltest

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/internal/harness"
)

type load struct {
	name         string
	pictures     []clip.Unit
	interleaving sender.Interleaving
}

func (c Codec) loads() []load {
	// Noise after each picture makes nearly every packet a full one, as at 4 Mbit/s.
	large, random := c.plain(), rand.NewChaCha8([32]byte{})
	for i := range large {
		noise := make([]byte, 20000)
		_, _ = random.Read(noise) // it never fails
		large[i].Data = append(large[i].Data, bytes.ReplaceAll(noise, []byte{0, 0}, []byte{0, 3})...)
	}
	return []load{
		{name: "full packets", pictures: large},
		{name: "small slices", pictures: c.Clip()},
		{name: "sets inserted", pictures: c.withSetsOnce()},
		// Each round restarts the numbering, which costs a little more than going on.
		{name: "interleaved", pictures: slices.Repeat(large, 4), interleaving: sender.Interleaving{Pictures: 4}},
	}
}

func (c Codec) loop(tb testing.TB, load load) func() {
	payloads, fmtp := c.Send(load.pictures, 1200, load.interleaving)
	return harness.Loop(tb, c.New, ClockRate, fmtp, payloads, 2*ClockRate)
}

// Benchmark measures Push for a packet of at most 1200 bytes.
func (c Codec) Benchmark(b *testing.B) {
	for _, load := range c.loads() {
		b.Run(load.name, func(b *testing.B) {
			push := c.loop(b, load)
			b.ReportAllocs()
			for b.Loop() {
				push()
			}
		})
	}
}

// Allocations tests that a packet costs none.
func (c Codec) Allocations(t *testing.T) {
	for _, load := range c.loads() {
		t.Run(load.name, func(t *testing.T) { harness.NoAllocations(t, c.loop(t, load)) })
	}
}
