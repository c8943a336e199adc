//go:build linux

package main

import (
	"context"
	"errors"
	"net"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/rtp"
	"golang.org/x/net/ipv4"
	"golang.org/x/sys/unix"
)

const (
	payloadType = 96
	// sendTick is the sender's pace: each tick it sends what is due on all streams.
	sendTick  = time.Millisecond
	sendBatch = 64
	// Ports are taken from below Linux's ephemeral range.
	firstPort, lastPort = 24000, 32000
)

// A portPair is an RTP port and the RTCP port after it.
type portPair [2]*net.UDPConn

func (p portPair) port() int { return p[0].LocalAddr().(*net.UDPAddr).Port }

func (p portPair) close() {
	for _, conn := range p {
		if conn != nil {
			conn.Close()
		}
	}
}

// freePair binds the first free pair from a port on.
func freePair(from int) (pair portPair, err error) {
	for port := from; port < lastPort; port += 2 {
		if pair[0], err = net.ListenUDP("udp4", loopback(port)); err == nil {
			if pair[1], err = net.ListenUDP("udp4", loopback(port+1)); err == nil {
				return pair, nil
			}
		}
		pair.close()
	}
	return portPair{}, errors.Join(errors.New("there are too few free ports"), err)
}

func loopback(port int) *net.UDPAddr { return &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1), Port: port} }

// A pacer sends the media on every stream.
type pacer struct {
	media
	own     portPair // receivers send their reports here
	conn    *ipv4.PacketConn
	streams []stream
	batch   []ipv4.Message
	queued  int

	start   time.Time
	packets int
	// ends is when the last packet of each picture of the first stream left.
	ends []time.Time
}

type stream struct {
	to *net.UDPAddr
	// phase spreads the streams' pictures and packets over time.
	phase time.Duration
	sent  int
}

// newPacer picks a free port for each stream.
func newPacer(w workload) (*pacer, error) {
	own, err := freePair(firstPort)
	if err != nil {
		return nil, err
	}
	p := &pacer{media: newMedia(w), own: own, conn: ipv4.NewPacketConn(own[0])}
	for port := own.port(); len(p.streams) < w.streams; {
		pair, err := freePair(port + 2)
		if err != nil {
			own.close()
			return nil, err
		}
		port = pair.port()
		pair.close()
		p.streams = append(p.streams, stream{to: loopback(port), phase: p.period * time.Duration(len(p.streams)) / time.Duration(w.streams)})
	}
	for range sendBatch {
		p.batch = append(p.batch, ipv4.Message{Buffers: [][]byte{make([]byte, rtpHeaderSize), nil}})
	}
	return p, nil
}

// gop returns how long one repetition of the media takes.
func (p *pacer) gop() time.Duration { return gopPictures * p.period }

// sendUntil goes on to a time from the start, within so many repetitions.
func (p *pacer) sendUntil(ctx context.Context, until time.Duration, repeats int) error {
	if p.start.IsZero() {
		p.start = time.Now()
	}
	for ctx.Err() == nil {
		now := min(time.Since(p.start), until)
		for i := range p.streams {
			if err := p.queueDue(i, now, repeats); err != nil {
				return err
			}
		}
		if err := p.flush(); err != nil || now == until {
			return err
		}
		// The runtime's timers are too coarse for this. A sleep cut short is harmless.
		pause := unix.NsecToTimespec(int64(sendTick - time.Since(p.start)%sendTick))
		_ = unix.Nanosleep(&pause, nil)
	}
	return ctx.Err()
}

func (p *pacer) queueDue(index int, now time.Duration, repeats int) error {
	for s := &p.streams[index]; s.sent < repeats*len(p.payloads); s.sent++ {
		payload := &p.payloads[s.sent%len(p.payloads)]
		offset := time.Duration(s.sent/len(p.payloads)) * p.gop()
		if s.phase+offset+payload.At > now {
			break
		}
		header := rtp.Header{
			Version: 2, Marker: payload.Marker, PayloadType: payloadType, SSRC: ssrc(index),
			SequenceNumber: uint16(s.sent), Timestamp: uint32(payload.Timestamp + offset.Microseconds()*clockRate/1e6),
		}
		if index == 0 && payload.Marker {
			if err := p.flush(); err != nil {
				return err
			}
			p.ends = append(p.ends, time.Now())
		}
		message := &p.batch[p.queued]
		message.Addr, message.Buffers[1] = s.to, payload.Data
		if _, err := header.MarshalTo(message.Buffers[0]); err != nil {
			return err
		}
		if p.queued++; p.queued == len(p.batch) {
			if err := p.flush(); err != nil {
				return err
			}
		}
	}
	return nil
}

func (p *pacer) flush() error {
	for batch := p.batch[:p.queued]; len(batch) > 0; {
		sent, err := p.conn.WriteBatch(batch, 0)
		if err != nil {
			return err
		}
		batch = batch[sent:]
	}
	p.packets += p.queued
	p.queued = 0
	return nil
}

// sayGoodbye ends each stream with an RTCP BYE.
func (p *pacer) sayGoodbye() error {
	for i, s := range p.streams {
		bye, err := rtcp.Marshal([]rtcp.Packet{&rtcp.ReceiverReport{SSRC: ssrc(i)}, &rtcp.Goodbye{Sources: []uint32{ssrc(i)}}})
		if err != nil {
			return err
		}
		if _, err := p.own[1].WriteTo(bye, loopback(s.to.Port+1)); err != nil {
			return err
		}
	}
	return nil
}

func ssrc(stream int) uint32 { return 0x5EED0000 + uint32(stream) }
