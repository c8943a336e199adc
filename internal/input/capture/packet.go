package capture

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/rxd/rxd/internal/input/capture/tcp"
)

// A Packet is a UDP datagram, or a packet or message that was sent over TCP.
type Packet struct {
	// Index counts the packets from 1.
	Index int64
	// Number is that of the record that completed it, counted from 1.
	Number int64
	At     time.Time
	// From and To are the innermost addresses, if it came through a tunnel.
	From, To netip.AddrPort
	Channel  Channel
	// Data is the payload. The caller may change it, and must not keep it.
	Data []byte
	// Truncated says that Data is only the start of the payload.
	Truncated bool

	// TCP says that it was cut from a connection, and Relayed that it was taken
	// out of a TURN message.
	TCP, Relayed bool
}

// A Channel tells apart the streams that RTSP interleaves in one connection.
type Channel struct {
	Interleaved bool
	Number      uint8
}

// Suffix returns what follows the address of a connection, as in "#2".
func (c Channel) Suffix() string {
	if !c.Interleaved {
		return ""
	}
	return fmt.Sprintf("#%d", c.Number)
}

func packetOf(unit *tcp.Unit) Packet {
	p := Packet{
		Number: unit.Number, At: unit.At, From: unit.From, To: unit.To, Data: unit.Data, TCP: true,
		Channel: Channel{Interleaved: unit.Framing == tcp.Interleaved, Number: unit.Channel},
	}
	if unit.Framing == tcp.TURN {
		p.unwrapTURN()
	}
	return p
}

func (p *Packet) unwrapTURN() {
	if inner, ok := relayed(p.Data); ok {
		p.Data, p.Relayed = inner[:len(inner):len(inner)], true
	}
}
