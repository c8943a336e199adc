// Package capturetest writes small captures for tests. It leaves the encoding
// to gopacket, so that it shares no mistake with the reader.
package capturetest

import (
	"bytes"
	"cmp"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/rxd/rxd/internal/sim/sender"
)

// Start is when every capture begins.
var Start = time.Date(2024, time.May, 1, 12, 0, 0, 0, time.UTC)

// A Packet is a UDP datagram or a TCP segment.
type Packet struct {
	From, To netip.AddrPort
	At       time.Duration // since Start
	Data     []byte

	TCP      bool
	Sequence uint32 // of TCP
}

// Flow addresses datagrams. Both ends are written as HOST:PORT.
func Flow(from, to string, datagrams []sender.Datagram) []Packet {
	source, destination := netip.MustParseAddrPort(from), netip.MustParseAddrPort(to)
	packets := make([]Packet, len(datagrams))
	for i, datagram := range datagrams {
		packets[i] = Packet{From: source, To: destination, At: datagram.At, Data: datagram.Data}
	}
	return packets
}

// Merge puts flows together in order of time.
func Merge(flows ...[]Packet) []Packet {
	packets := slices.Concat(flows...)
	slices.SortStableFunc(packets, func(a, b Packet) int { return cmp.Compare(a.At, b.At) })
	return packets
}

// Pcap returns a capture of the packets on Ethernet.
func Pcap(packets []Packet) []byte { return Snapped(packets, 1<<18) }

// Snapped is like [Pcap], but keeps only the first bytes of each frame.
func Snapped(packets []Packet, snapLength int) []byte {
	var file bytes.Buffer
	writer := pcapgo.NewWriter(&file)
	must(writer.WriteFileHeader(uint32(snapLength), layers.LinkTypeEthernet))
	for _, packet := range packets {
		frame := packet.Ethernet()
		kept := frame[:min(len(frame), snapLength)]
		info := gopacket.CaptureInfo{Timestamp: Start.Add(packet.At), CaptureLength: len(kept), Length: len(frame)}
		must(writer.WritePacket(info, kept))
	}
	return file.Bytes()
}

// File saves a capture in a temporary folder and returns its path.
func File(tb testing.TB, capture []byte) string {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), "capture.pcap")
	if err := os.WriteFile(path, capture, 0o600); err != nil {
		tb.Fatal(err)
	}
	return path
}

// Ethernet returns the packet as an Ethernet frame.
func (p Packet) Ethernet() []byte {
	link := &layers.Ethernet{SrcMAC: make(net.HardwareAddr, 6), DstMAC: make(net.HardwareAddr, 6), EthernetType: layers.EthernetTypeIPv6}
	if p.To.Addr().Is4() {
		link.EthernetType = layers.EthernetTypeIPv4
	}
	return serialize(link, gopacket.Payload(p.IP()))
}

// IP returns the packet from its IP header on, without checksums.
func (p Packet) IP() []byte {
	protocol := layers.IPProtocolUDP
	var transport gopacket.SerializableLayer = &layers.UDP{SrcPort: layers.UDPPort(p.From.Port()), DstPort: layers.UDPPort(p.To.Port())}
	if p.TCP {
		protocol = layers.IPProtocolTCP
		transport = &layers.TCP{SrcPort: layers.TCPPort(p.From.Port()), DstPort: layers.TCPPort(p.To.Port()), Seq: p.Sequence, ACK: true}
	}
	from, to := p.From.Addr().AsSlice(), p.To.Addr().AsSlice()
	var network gopacket.SerializableLayer = &layers.IPv6{Version: 6, HopLimit: 64, NextHeader: protocol, SrcIP: from, DstIP: to}
	if p.To.Addr().Is4() {
		network = &layers.IPv4{Version: 4, TTL: 64, Protocol: protocol, SrcIP: from, DstIP: to}
	}
	return serialize(network, transport, gopacket.Payload(p.Data))
}

func serialize(parts ...gopacket.SerializableLayer) []byte {
	buffer := gopacket.NewSerializeBuffer()
	must(gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, parts...))
	return buffer.Bytes()
}

// must stops a test whose packets cannot be encoded.
func must(err error) {
	if err != nil {
		panic(err)
	}
}
