package main

import (
	"bytes"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
)

// A script is a socket that gets the given datagrams, and is then closed.
type script struct {
	net.PacketConn
	datagrams []sender.Datagram
}

func (*script) SetReadDeadline(time.Time) error { return nil }

func (s *script) ReadFrom(buffer []byte) (int, net.Addr, error) {
	if len(s.datagrams) == 0 {
		return 0, nil, net.ErrClosed
	}
	n := copy(buffer, s.datagrams[0].Data)
	s.datagrams = s.datagrams[1:]
	return n, nil, nil
}

func TestRecordsEveryPictureAcrossTheWraps(t *testing.T) {
	payloads, _ := sender.H264(clip.H264(), sender.H264Options{Mode: 1})
	source := sender.Source{SSRC: 1, PayloadType: 96, Sequence: 65530, TimestampBase: 1<<32 - 9000}
	path := filepath.Join(t.TempDir(), "out.raw")
	if err := record(&script{datagrams: source.Packets(payloads)}, path); err != nil {
		t.Fatal(err)
	}
	var want []byte
	for _, unit := range clip.H264() {
		want = append(want, unit.Data...)
	}
	if got, err := os.ReadFile(path); !bytes.Equal(got, want) {
		t.Errorf("wrote %d bytes, want %d; %v", len(got), len(want), err)
	}
}
