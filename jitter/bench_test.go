package jitter_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/rxd/rxd/internal/sim/testenv"
	"github.com/rxd/rxd/jitter"
)

// shuffler returns a function that pushes the next packet of an endless stream
// whose packets are shuffled within blocks of the given depth.
func shuffler(depth int) (push func(), released *int) {
	released = new(int)
	buffer := jitter.New(jitter.Config{Wait: wait, Release: func(*jitter.Packet, int) { *released++ }})
	order := rand.New(rand.NewPCG(1, 0)).Perm(depth)
	packet := jitter.Packet{Payload: make([]byte, 1200), Arrival: start}
	sent := 0
	push = func() {
		serial := sent - sent%depth + order[sent%depth]
		packet.Sequence, packet.Timestamp = uint16(serial), uint32(serial)
		packet.Arrival = packet.Arrival.Add(wait / time.Duration(depth+1))
		sent++
		buffer.Push(packet)
	}
	for range 1000*min(depth, 10) + 200*depth {
		push()
	}
	return push, released
}

func BenchmarkPush(b *testing.B) {
	for _, depth := range []int{1, 16, 256, 2048} {
		b.Run(fmt.Sprint("depth=", depth), func(b *testing.B) {
			push, _ := shuffler(depth)
			b.ReportAllocs()
			for b.Loop() {
				push()
			}
		})
	}
}

func TestSteadyReorderingAllocatesNothing(t *testing.T) {
	push, released := shuffler(64)
	before := *released
	allocations := testenv.Allocations(func() {
		for range 64 * 100 {
			push()
		}
	})
	if allocations != 0 || *released-before < 64*199 {
		t.Errorf("%v allocations; %d released", allocations, *released-before)
	}
}
