package jitter_test

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rxd/rxd/jitter"
)

const (
	ms   = time.Millisecond
	wait = 100 * ms
)

var start = time.Unix(1_700_000_000, 0)

// A rig is a buffer on virtual time. Each packet's payload is its serial
// number at the sender, by which the output is judged.
type rig struct {
	buffer   *jitter.Buffer
	now      time.Time
	released []int
	lost     int
	restarts int
	outcomes map[jitter.Outcome]int
	missed   time.Duration // of the last reordered or late packet
	events   []string
}

func newRig() *rig {
	r := &rig{now: start, outcomes: map[jitter.Outcome]int{}}
	r.buffer = jitter.New(jitter.Config{
		Wait: wait,
		Release: func(packet *jitter.Packet, lost int) {
			serial := int(binary.BigEndian.Uint32(packet.Payload))
			if r.lost += lost; lost > 0 {
				r.events = append(r.events, fmt.Sprintf("lost%d", lost))
			}
			r.released, r.events = append(r.released, serial), append(r.events, fmt.Sprint(serial))
		},
		Observe: func(_ *jitter.Packet, outcome jitter.Outcome, missed time.Duration) {
			r.outcomes[outcome]++
			r.missed = missed
		},
		Restart: func() { r.restarts++ },
	})
	return r
}

// A numbering gives serial numbers their sequence numbers and timestamps.
type numbering struct {
	sequence  uint16
	timestamp uint32
}

// usual wraps both of its counters within its first few packets.
var usual = numbering{sequence: 65530, timestamp: 1<<32 - 10_000}

func (n numbering) packet(serial int) jitter.Packet {
	return jitter.Packet{
		Payload:  binary.BigEndian.AppendUint32(nil, uint32(serial)),
		Sequence: n.sequence + uint16(serial), Timestamp: n.timestamp + 900*uint32(serial),
	}
}

func (r *rig) pushPacket(packet jitter.Packet) {
	packet.Arrival = r.now
	r.buffer.Push(packet)
	clear(packet.Payload) // spoils the output of a buffer that kept it
}

func (r *rig) push(serials ...int) {
	for _, serial := range serials {
		r.pushPacket(usual.packet(serial))
	}
}

// stream sends the serials from first up to end, 10 ms apart.
func (r *rig) stream(n numbering, first, end int) {
	for serial := first; serial < end; serial++ {
		r.pushPacket(n.packet(serial))
		r.sleep(10 * ms)
	}
}

func (r *rig) sleep(d time.Duration) {
	end := r.now.Add(d)
	for due := r.buffer.Deadline(); !due.IsZero() && !due.After(end); {
		if due.After(r.now) {
			r.now = due
		}
		r.buffer.Advance(r.now)
		if due = r.buffer.Deadline(); !due.IsZero() && !due.After(r.now) {
			panic("Advance left its deadline due")
		}
	}
	r.now = end
}

// running returns a rig whose first wait is over, with serial 0 released.
func running() *rig {
	r := newRig()
	r.push(0)
	r.sleep(wait)
	r.events = nil
	return r
}

// expect checks what has come out since the last call.
func (r *rig) expect(t *testing.T, want string) {
	t.Helper()
	if got := strings.Join(r.events, " "); got != want {
		t.Fatalf("got %q, want %q", got, want)
	}
	r.events = nil
}

func (r *rig) expectAll(t *testing.T, count, lost, restarts int) {
	t.Helper()
	if len(r.released) != count || !slices.IsSorted(r.released) || r.lost != lost || r.restarts != restarts {
		t.Fatalf("%d released (in order: %t), %d lost, %d restarts; want %d, %d, %d",
			len(r.released), slices.IsSorted(r.released), r.lost, r.restarts, count, lost, restarts)
	}
}

func (r *rig) expectOutcome(t *testing.T, outcome jitter.Outcome, want int) {
	t.Helper()
	if got := r.outcomes[outcome]; got != want {
		t.Fatalf("outcome %d came %d times, want %d (all: %v)", outcome, got, want, r.outcomes)
	}
}
