package pipeline_test

import (
	"encoding/binary"
	"testing"
	"time"

	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/internal/sim/testenv"
	"github.com/rxd/rxd/jitter"
	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/h264"
)

// fullPackets returns a group of H.264 pictures at about 4 Mbit/s in packets of 1200 bytes.
func fullPackets() []sender.Payload {
	payloads, _ := sender.H264(sender.Bulky(clipGroup, 16_700), sender.H264Options{Mode: 1})
	return payloads
}

const (
	bulkyTicks    = clipGroup * 3000
	packetSpacing = 2200 * time.Microsecond
)

func BenchmarkJitterAndH264(b *testing.B) {
	frames := 0
	reassembler, err := h264.New(reassembly.Config{ClockRate: 90000, Emit: func(*reassembly.Frame) { frames++ }})
	if err != nil {
		b.Fatal(err)
	}
	buffer := jitter.New(jitter.Config{Wait: 200 * ms, Release: func(p *jitter.Packet, lost int) {
		err = reassembler.Push(reassembly.Packet{Payload: p.Payload, Timestamp: int64(p.Timestamp), Marker: p.Marker, Lost: lost, Arrival: p.Arrival})
	}})
	payloads, next, rounds := fullPackets(), 0, 0
	packet := jitter.Packet{Arrival: start}
	b.ReportAllocs()
	for b.Loop() {
		payload := &payloads[next]
		packet.Payload, packet.Marker, packet.Timestamp = payload.Data, payload.Marker, uint32(payload.Timestamp+int64(rounds)*bulkyTicks)
		buffer.Push(packet)
		packet.Sequence++
		if next++; next == len(payloads) {
			next, rounds, packet.Arrival = 0, rounds+1, packet.Arrival.Add(clipGroup*time.Second/30)
		}
	}
	if err != nil || frames < (rounds-1)*clipGroup {
		b.Fatalf("%d frames; %v", frames, err)
	}
}

// steadyStream returns a function that gives a warm pipeline its next datagram.
func steadyStream(tb testing.TB, section string) (r *rig, push func()) {
	r = newRig(tb, section)
	r.onFrame = func(int, *reassembly.Frame) {}
	datagrams := videoSource().Packets(fullPackets())
	now, sent := start, 0
	push = func() {
		data := datagrams[sent%len(datagrams)].Data
		r.stream.Receive(0, senderAddr, data, now)
		binary.BigEndian.PutUint16(data[2:], binary.BigEndian.Uint16(data[2:])+uint16(len(datagrams)))
		binary.BigEndian.PutUint32(data[4:], binary.BigEndian.Uint32(data[4:])+bulkyTicks)
		now, sent = now.Add(packetSpacing), sent+1
	}
	for range 2 * len(datagrams) {
		push()
	}
	return r, push
}

func BenchmarkDatagramToFrame(b *testing.B) {
	_, push := steadyStream(b, video)
	b.ReportAllocs()
	for b.Loop() {
		push()
	}
}

func TestNoAllocationForAPacket(t *testing.T) {
	for _, section := range []string{video, withRTX + pliOffer} {
		r, push := steadyStream(t, section)
		allocations := testenv.Allocations(func() {
			for range 5000 {
				push()
			}
		})
		if track := r.track(); allocations != 0 || track.FramesWritten < 500 {
			t.Errorf("%v allocations for %d frames", allocations, track.FramesWritten)
		}
	}
}
