package test

import (
	"bytes"
	"net"
	"net/netip"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
)

// A peer is a loopback socket that keeps what it receives.
type peer struct {
	conn *net.UDPConn

	mu       sync.Mutex
	received [][]byte
}

// listenAsPeer opens a socket. handle, if set, sees each datagram, on one goroutine.
func listenAsPeer(t *testing.T, port int, handle func(p *peer, data []byte)) *peer {
	t.Helper()
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.MustParseAddrPort(loopback(port))))
	if err != nil {
		t.Fatal(err)
	}
	_ = conn.SetReadBuffer(4 << 20) // the default serves unless the machine is busy
	p := &peer{conn: conn}
	var reading sync.WaitGroup
	reading.Go(func() {
		buffer := make([]byte, 1<<16)
		for size, err := conn.Read(buffer); err == nil; size, err = conn.Read(buffer) {
			data := bytes.Clone(buffer[:size])
			p.mu.Lock()
			p.received = append(p.received, data)
			p.mu.Unlock()
			if handle != nil {
				handle(p, data)
			}
		}
	})
	t.Cleanup(func() {
		conn.Close()
		reading.Wait()
	})
	return p
}

func (p *peer) send(port int, data []byte) {
	_, _ = p.conn.WriteToUDPAddrPort(data, netip.MustParseAddrPort(loopback(port))) // what does not arrive fails the test
}

// play sends the datagrams at their times.
func (p *peer) play(port int, datagrams []sender.Datagram) {
	began := time.Now()
	for _, datagram := range datagrams {
		time.Sleep(time.Until(began.Add(datagram.At)))
		p.send(port, datagram.Data)
	}
}

func (p *peer) datagrams() [][]byte {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.received)
}

// builtInClip returns the H.264 clip as packets, and as the file that they make.
func builtInClip() (datagrams []sender.Datagram, file []byte) {
	for _, picture := range clip.H264() {
		file = append(file, picture.Data...)
	}
	payloads, _ := sender.H264(clip.H264(), sender.H264Options{Mode: 1, Size: 400})
	return (&sender.Source{SSRC: 1, PayloadType: 96, Sequence: 65500}).Packets(payloads), file
}

func requireFileIs(t *testing.T, path string, want []byte) {
	t.Helper()
	if got := readFile(t, path); !bytes.Equal(got, want) {
		t.Fatalf("%s has %d bytes that are not the %d wanted", path, len(got), len(want))
	}
}
