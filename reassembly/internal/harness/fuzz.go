package harness

import (
	"encoding/binary"
	"testing"
	"time"

	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/internal/sim/testenv"
	"github.com/rxd/rxd/reassembly"
)

// A script is a run of packets, each a flag byte, a 16-bit signed timestamp
// step, a 16-bit length and the payload.
const (
	scriptHeader = 5

	flagMarker = 1 << 0
	flagLost   = 3 << 1 // an index into lossSizes
	flagPause  = 1 << 3
	flagFlush  = 1 << 4
)

var lossSizes = [4]int{0, 1, 2, 17}

// Script encodes payloads as an input of [Fuzz].
func Script(payloads []sender.Payload) []byte {
	var script []byte
	var timestamp int64
	for _, payload := range payloads {
		var flags byte
		if payload.Marker {
			flags = flagMarker
		}
		script = append(script, flags)
		script = binary.BigEndian.AppendUint16(script, uint16(payload.Timestamp-timestamp))
		script = binary.BigEndian.AppendUint16(script, uint16(len(payload.Data)))
		script = append(script, payload.Data...)
		timestamp = payload.Timestamp
	}
	return script
}

// Fuzz plays a script of packets, losses, pauses and flushes, and returns the
// frames for the caller's own checks.
func (r *Rig[R]) Fuzz(script []byte) []reassembly.Frame {
	var payload sender.Payload
	for len(script) >= scriptHeader {
		flags := script[0]
		payload.Marker = flags&flagMarker != 0
		payload.Timestamp += int64(int16(binary.BigEndian.Uint16(script[1:])))
		end := min(scriptHeader+int(binary.BigEndian.Uint16(script[3:])), len(script))
		payload.Data, script = script[scriptHeader:end], script[end:]

		if flags&flagPause != 0 {
			r.Wait(time.Minute)
		}
		if flags&flagFlush != 0 {
			r.Flush()
		}
		r.Wait(time.Millisecond)
		r.Push(payload, lossSizes[flags&flagLost>>1])
	}
	r.Flush()
	return r.Frames
}

// Loop returns a function that pushes the next of the payloads each time that
// it is called, round and round, with time going on. A round lasts period
// ticks. It serves benchmarks and allocation tests, and has already been
// through two rounds.
func Loop[R reassembly.Reassembler](tb testing.TB, construct func(reassembly.Config) (R, error), clockRate int, fmtp string, payloads []sender.Payload, period int64) func() {
	tb.Helper()
	frames := 0
	reassembler, err := construct(reassembly.Config{
		ClockRate: clockRate, Params: reassembly.ParseParams(fmtp), Emit: func(*reassembly.Frame) { frames++ },
	})
	if err != nil {
		tb.Fatal(err)
	}
	next, base := 0, int64(0)
	push := func() {
		payload := &payloads[next]
		packet := reassembly.Packet{Payload: payload.Data, Timestamp: base + payload.Timestamp, Marker: payload.Marker, Arrival: Start}
		if err := reassembler.Push(packet); err != nil {
			tb.Fatal(err)
		}
		if next++; next == len(payloads) {
			next, base = 0, base+period
		}
	}
	for range 2 * len(payloads) {
		push()
	}
	if frames == 0 {
		tb.Fatal("the payloads make no frame")
	}
	return push
}

// NoAllocations fails if a function from [Loop] allocates at all in a long run.
func NoAllocations(t *testing.T, push func()) {
	t.Helper()
	const packets = 2000
	allocations := testenv.Allocations(func() {
		for range packets {
			push()
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations in %d packets", allocations, packets)
	}
}
