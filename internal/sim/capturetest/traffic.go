package capturetest

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
)

// Video returns the H.264 clip in mode 1, with payload type 96.
func Video(from, to string, ssrc uint32) []Packet {
	payloads, _ := sender.H264(clip.H264(), sender.H264Options{Mode: 1})
	source := sender.Source{SSRC: ssrc, PayloadType: 96, Sequence: 65500}
	return Flow(from, to, source.Packets(payloads))
}

// Speech returns packets of 20 ms at 8 kHz. Each of their 160 bytes is the low
// byte of the SSRC, so that what is written shows where it came from.
func Speech(from, to string, ssrc uint32, payloadType uint8, count int) []Packet {
	source := sender.Source{SSRC: ssrc, PayloadType: payloadType, Sequence: 65530}
	datagrams := make([]sender.Datagram, count)
	for i := range datagrams {
		datagrams[i] = source.Packet(sender.Payload{
			Data: bytes.Repeat([]byte{byte(ssrc)}, 160), Timestamp: int64(i) * 160, At: time.Duration(i) * 20 * time.Millisecond,
		})
	}
	return Flow(from, to, datagrams)
}

// Later delays packets, in place.
func Later(delay time.Duration, packets []Packet) []Packet {
	for i := range packets {
		packets[i].At += delay
	}
	return packets
}

// SDP returns a description with the host on its c= line, and then the lines.
func SDP(host string, lines ...string) string {
	return "v=0\r\no=- 1 1 IN IP4 " + host + "\r\ns=-\r\nc=IN IP4 " + host + "\r\nt=0 0\r\n" + strings.Join(lines, "\r\n") + "\r\n"
}

// Message returns a SIP or RTSP message in a datagram. The header is its first
// line, and any further ones but Content-Length.
func Message(from, to, header, body string) Packet {
	return Packet{
		From: netip.MustParseAddrPort(from), To: netip.MustParseAddrPort(to),
		Data: fmt.Appendf(nil, "%s\r\nContent-Length: %d\r\n\r\n%s", header, len(body), body),
	}
}

// Segments sends the data of packets over one TCP connection, in segments of at
// most the given size. Each leaves when its last byte is due.
func Segments(size int, packets ...Packet) []Packet {
	var segments []Packet
	empty := packets[0]
	empty.TCP, empty.Sequence, empty.Data = true, 1<<32-100, nil
	for _, packet := range packets {
		for data := packet.Data; len(data) > 0; {
			if len(segments) == 0 || len(segments[len(segments)-1].Data) == size {
				segments = append(segments, empty)
				empty.Sequence += uint32(size)
			}
			last := &segments[len(segments)-1]
			part := data[:min(len(data), size-len(last.Data))]
			last.Data, last.At, data = append(last.Data, part...), max(last.At, packet.At), data[len(part):]
		}
	}
	return segments
}

// Framed returns the packets with a prefix and their length before each: nothing
// for RFC 4571, a dollar and a channel for RTSP, or a channel of TURN.
func Framed(prefix string, packets []Packet) []Packet {
	framed := slices.Clone(packets)
	for i, packet := range packets {
		framed[i].Data = append(binary.BigEndian.AppendUint16([]byte(prefix), uint16(len(packet.Data))), packet.Data...)
	}
	return framed
}
