package jitter_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/rxd/rxd/jitter"
)

func TestRestartLosesNothing(t *testing.T) {
	for _, jump := range []int{-30000, -5000, -700, -120, -20, -3, 3500, 30000} {
		for _, old := range []int{5, 150} { // within the first wait, and after it
			t.Run(fmt.Sprint(jump, "/", old), func(t *testing.T) {
				r := newRig()
				r.stream(usual, 0, old)
				r.stream(numbering{usual.sequence + uint16(jump), 2_000_000_000}, old, old+100)
				r.expectAll(t, old+100, 0, 1)
			})
		}
	}
}

func TestRestartWithTimestampsGoingOn(t *testing.T) {
	for _, jump := range []int{-20000, -140, 20000} {
		r := newRig()
		r.stream(usual, 0, 150)
		r.stream(numbering{usual.sequence + uint16(jump), usual.timestamp}, 150, 250)
		r.expectAll(t, 250, 0, 1)
	}
}

func TestRestartMayOvertakeTheOldNumbering(t *testing.T) {
	r, fresh := newRig(), numbering{20000, 2_000_000_000}
	r.stream(usual, 0, 48)
	r.stream(fresh, 50, 60)
	r.stream(usual, 48, 50)
	r.stream(fresh, 60, 150)
	r.expectAll(t, 150, 0, 1)
}

func TestFlushFollowsAShortRestart(t *testing.T) {
	r := newRig()
	r.stream(usual, 0, 50)
	r.stream(numbering{20000, 2_000_000_000}, 50, 60)
	r.buffer.Flush()
	r.expectAll(t, 60, 0, 1)
}

func TestSameStreamPlayedAgainIsARestart(t *testing.T) {
	r := newRig()
	r.stream(usual, 0, 100)
	r.sleep(2 * time.Second)
	r.released = nil
	r.stream(usual, 0, 200)
	r.expectAll(t, 200, 0, 1)
}

func TestStalePacketsAreNoRestart(t *testing.T) {
	r := newRig()
	r.stream(usual, 0, 6000)
	for serial := 100; serial < 400; serial++ {
		r.push(serial)
	}
	r.stream(usual, 6000, 6100)
	r.push(500, 501, 502)
	r.sleep(time.Minute)
	r.push(503, 504)
	r.buffer.Flush()
	r.expectAll(t, 6100, 0, 0)
	r.expectOutcome(t, jitter.Duplicate, 305)
}

func TestOutageIsOneGap(t *testing.T) {
	for _, missing := range []int{50, 2000, 5000, 30000} {
		r := newRig()
		r.stream(usual, 0, 100)
		r.sleep(time.Duration(missing) * 10 * ms)
		r.stream(usual, 100+missing, 200+missing)
		r.expectAll(t, 200, missing, 0)
	}
}

func TestLonePacketAfterAnOutageIsReleased(t *testing.T) {
	r := running()
	r.push(500)
	r.sleep(time.Second)
	r.expect(t, "lost499 500")
}

func TestRandomNumbersCostNothing(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, perPacket := range []float64{0.05, 1} {
		r, strays := newRig(), 0
		r.stream(usual, 0, 20)
		for serial := 20; serial < 2000; serial++ {
			if random.Float64() < perPacket {
				// Far enough ahead that the stream does not reach it while it is kept.
				r.pushPacket(numbering{usual.sequence + uint16(serial+100+random.IntN(30000)), random.Uint32()}.packet(0))
				strays++
			}
			r.stream(usual, serial, serial+1)
		}
		r.expectAll(t, 2000, 0, 0)
		if r.outcomes[jitter.Stray] < strays-50 {
			t.Errorf("%d of %d were strays", r.outcomes[jitter.Stray], strays)
		}
	}
}

func TestRestartBelowTheStartWithNearTimestamps(t *testing.T) {
	for _, wait := range []time.Duration{wait, 2 * time.Second} { // after the first wait, and within it
		r := newRig()
		r.buffer.SetWait(wait)
		r.stream(usual, 0, 50)
		r.stream(numbering{usual.sequence - 1000, usual.timestamp - 60*900}, 50, 150)
		r.sleep(wait)
		r.expectAll(t, 150, 0, 1)
	}
}

func TestSlowFirstPacketsAreNoRestart(t *testing.T) {
	for wait, late := range map[time.Duration]int{wait: 100, 2 * time.Second: 0} {
		r := newRig()
		r.buffer.SetWait(wait)
		r.stream(usual, 100, 140)
		for serial := range 100 {
			r.push(serial)
		}
		r.stream(usual, 140, 400)
		r.expectAll(t, 400-late, 0, 0)
		r.expectOutcome(t, jitter.Late, late)
	}
}

func TestResentPacketFarAheadIsAStray(t *testing.T) {
	r, packet := running(), usual.packet(500)
	packet.Resent = true
	r.pushPacket(packet)
	r.sleep(time.Second)
	r.push(1)
	r.expect(t, "1")
}

func TestTimestampOfAnEmptyPacketMeansNothing(t *testing.T) {
	var released []uint16
	buffer := jitter.New(jitter.Config{Wait: wait, Release: func(p *jitter.Packet, _ int) { released = append(released, p.Sequence) }})
	for _, sequence := range []uint16{3, 2, 1, 0, 4} {
		packet := jitter.Packet{Sequence: sequence, Arrival: start}
		if sequence%2 == 0 {
			packet.Payload, packet.Timestamp = []byte{1}, 2_000_000_000
		}
		buffer.Push(packet)
	}
	buffer.Flush()
	if !slices.Equal(released, []uint16{0, 1, 2, 3, 4}) {
		t.Fatalf("released %v", released)
	}
}
