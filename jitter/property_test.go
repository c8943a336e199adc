package jitter_test

import (
	"cmp"
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/rxd/rxd/jitter"
)

type arrival struct {
	serial int
	at     time.Duration
}

// travel sends count packets at a random rate, each delayed by up to spread.
func travel(random *rand.Rand, count int, spread time.Duration, loss float64) (arrivals []arrival) {
	spacing := time.Duration(1 + random.Int64N(int64(20*ms)>>random.IntN(10)))
	for serial := range count {
		for copies := 1 + random.IntN(11)/10; copies > 0 && random.Float64() >= loss; copies-- {
			arrivals = append(arrivals, arrival{serial, time.Duration(serial)*spacing + time.Duration(random.Int64N(int64(spread)))})
		}
	}
	slices.SortStableFunc(arrivals, func(a, b arrival) int { return cmp.Compare(a.at, b.at) })
	return arrivals
}

func replay(random *rand.Rand, arrivals []arrival) *rig {
	r, n := newRig(), numbering{uint16(random.Uint32()), random.Uint32()}
	for _, a := range arrivals {
		r.sleep(start.Add(a.at).Sub(r.now))
		packet := n.packet(a.serial)
		packet.Timestamp = n.timestamp + uint32(a.serial/8)*900
		r.pushPacket(packet)
	}
	r.buffer.Flush()
	return r
}

func TestReorderingWithinTheWaitGivesTheCleanOutput(t *testing.T) {
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 0))
		count := 1 + random.IntN(1500)
		arrivals := travel(random, count, wait, 0)
		r := replay(random, arrivals)
		if len(r.released) != count || !slices.IsSorted(r.released) || r.lost != 0 || r.outcomes[jitter.Duplicate] != len(arrivals)-count {
			t.Fatalf("seed %d: %d of %d released, %d lost, outcomes %v", seed, len(r.released), count, r.lost, r.outcomes)
		}
	}
}

func TestUnderAnyLossEachPacketComesOnceInOrder(t *testing.T) {
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 1))
		arrivals := travel(random, 200+random.IntN(1000), 1+time.Duration(random.Int64N(int64(5*wait))), 0.6*random.Float64())
		r := replay(random, arrivals)
		if !slices.IsSorted(r.released) || len(slices.Compact(slices.Clone(r.released))) != len(r.released) {
			t.Fatalf("seed %d: out of order or repeated", seed)
		}
		if span := r.released[len(r.released)-1] - r.released[0] + 1; len(r.released)+r.lost != span {
			t.Fatalf("seed %d: %d released and %d lost of %d", seed, len(r.released), r.lost, span)
		}
	}
}

// FuzzBuffer reads four bytes a packet: a step in number, one in time, and flags.
func FuzzBuffer(f *testing.F) {
	f.Add([]byte{0, 1, 0, 0, 0, 2, 9, 0, 255, 255, 200, 1, 80, 0, 0, 4})
	f.Add(slices.Concat(slices.Repeat([]byte{0, 1, 40, 0}, 9), []byte{90, 0, 0, 4}, slices.Repeat([]byte{0, 1, 90, 0}, 9)))
	f.Fuzz(func(t *testing.T, script []byte) {
		r := newRig()
		var packet jitter.Packet
		pushed := 0
		for ; len(script) >= 4; script = script[4:] {
			r.sleep(time.Duration(script[2]) * time.Duration(script[2]) * 20 * time.Microsecond)
			packet.Sequence += binary.BigEndian.Uint16(script)
			packet.Timestamp += 900 << (script[3] >> 2 % 24)
			packet.Placeholder, packet.Resent = script[3]&3 == 1, script[3]&3 == 2
			packet.Payload = binary.BigEndian.AppendUint32(nil, uint32(len(script)))
			if !packet.Placeholder && !packet.Resent {
				pushed++
			}
			r.pushPacket(packet)
		}
		r.buffer.Flush()

		taken := r.outcomes[jitter.InOrder] + r.outcomes[jitter.Reordered]
		slices.Sort(r.released)
		if len(r.released) != taken || len(slices.Compact(r.released)) != taken {
			t.Fatalf("%d were taken, but %d released", taken, len(r.released))
		}
		if told := taken + r.outcomes[jitter.Duplicate] + r.outcomes[jitter.Late] + r.outcomes[jitter.Stray]; told < pushed {
			t.Fatalf("%d were pushed, but only %d have an outcome", pushed, told)
		}
		if r.buffer.Holding() || !r.buffer.Deadline().IsZero() {
			t.Fatal("Flush left something behind")
		}
	})
}
