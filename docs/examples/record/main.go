// Command record shows rxd's packages as a library. It records H.264 from a UDP
// socket to a file until it is interrupted:
//
//	go run ./docs/examples/record 127.0.0.1:5004 out.mkv
package main

import (
	"context"
	"errors"
	"log"
	"net"
	"os"
	"os/signal"
	"time"

	"github.com/pion/rtp"

	"github.com/rxd/rxd/jitter"
	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/h264"
	"github.com/rxd/rxd/sink"
)

// latency is the longest wait for a missing packet.
const latency = 200 * time.Millisecond

func main() {
	if len(os.Args) != 3 {
		log.Fatal("usage: record HOST:PORT FILE")
	}
	conn, err := net.ListenPacket("udp", os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	interrupt := make(chan os.Signal, 1)
	signal.Notify(interrupt, os.Interrupt)
	go func() {
		<-interrupt
		conn.Close()
	}()
	if err := record(conn, os.Args[2]); err != nil {
		log.Fatal(err)
	}
}

// record writes what the first sender sends, until the socket is closed.
func record(conn net.PacketConn, path string) error {
	output, err := sink.Open(sink.Config{Path: path, Tracks: []sink.Track{{Kind: reassembly.Video, Codec: reassembly.H264}}})
	if err != nil {
		return err
	}
	r := &receiver{}
	r.frames, err = h264.New(reassembly.Config{
		ClockRate: 90000,
		Params:    reassembly.ParseParams("packetization-mode=1"), // the SDP's a=fmtp line
		Emit:      func(frame *reassembly.Frame) { output.Write(0, r.ssrc, frame) },
	})
	if err == nil {
		r.packets = jitter.New(jitter.Config{Wait: latency, Release: r.release, Restart: r.restart})
		err = r.read(conn)
		r.packets.Flush()
		r.frames.Flush()
	}
	return errors.Join(err, output.Close(context.Background()))
}

// A receiver connects a jitter buffer to a reassembler. Neither has a goroutine
// or a clock: one loop feeds them and runs their timers.
type receiver struct {
	packets *jitter.Buffer
	frames  reassembly.Reassembler

	ssrc      uint32
	following bool

	started   bool
	last      uint32 // the last RTP timestamp
	timestamp int64  // the same, widened and counted from the first
	arrival   time.Time
}

func (r *receiver) read(conn net.PacketConn) error {
	datagram := make([]byte, 1<<16)
	for {
		_ = conn.SetReadDeadline(r.deadline()) // the read reports a closed socket
		n, _, err := conn.ReadFrom(datagram)
		now := time.Now()
		switch {
		case err == nil:
			r.receive(datagram[:n], now)
		case errors.Is(err, net.ErrClosed):
			return nil
		case !errors.Is(err, os.ErrDeadlineExceeded):
			return err
		}
		if r.packets.Advance(now); !r.packets.Holding() {
			r.frames.Advance(now.Add(-latency))
		}
	}
}

// deadline returns when a timer is next due, or zero for never. The reassembler's
// run one latency late, and not while packets wait: a picture's end may yet come.
func (r *receiver) deadline() time.Time {
	due := r.packets.Deadline()
	if frames := r.frames.Deadline(); due.IsZero() && !frames.IsZero() {
		return frames.Add(latency)
	}
	return due
}

func (r *receiver) receive(datagram []byte, now time.Time) {
	// Unmarshal checks neither the version nor for RTCP, which dynamic types rule out.
	var packet rtp.Packet
	if packet.Unmarshal(datagram) != nil || packet.Version != 2 || packet.PayloadType < 96 || r.following && packet.SSRC != r.ssrc {
		return
	}
	r.ssrc, r.following = packet.SSRC, true
	r.packets.Push(jitter.Packet{
		Payload: packet.Payload, Arrival: now,
		Sequence: packet.SequenceNumber, Timestamp: packet.Timestamp, Marker: packet.Marker,
	})
}

// release gets the packets in sequence order.
func (r *receiver) release(packet *jitter.Packet, lost int) {
	// The signed difference carries the count across a wrap, and back for B pictures.
	if r.started {
		r.timestamp += int64(int32(packet.Timestamp - r.last))
	}
	r.started, r.last = true, packet.Timestamp
	if packet.Arrival.After(r.arrival) { // a reassembler's clock must not run backwards
		r.arrival = packet.Arrival
	}
	err := r.frames.Push(reassembly.Packet{
		Payload: packet.Payload, Timestamp: r.timestamp, Marker: packet.Marker, Lost: lost, Arrival: r.arrival,
	})
	if err != nil {
		log.Print("skipped a packet: ", err)
	}
}

// restart is told of a new numbering, whose timestamps are unrelated to the old.
func (r *receiver) restart() {
	r.frames.Flush()
	r.started = false
	r.timestamp += 90000 // a second on, past any reordered picture
}
