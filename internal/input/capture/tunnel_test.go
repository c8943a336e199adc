package capture

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"

	"github.com/rxd/rxd/internal/sim/capturetest"
)

// inUDP returns an IP packet between the ends of a tunnel.
func inUDP(port uint16, parts ...[]byte) []byte {
	end := netip.AddrPortFrom(netip.MustParseAddr("198.51.100.1"), port)
	return capturetest.Packet{From: end, To: end, Data: slices.Concat(parts...)}.IP()
}

func inIP(protocol byte, parts ...[]byte) []byte {
	packet := slices.Concat(inUDP(0)[:20], slices.Concat(parts...))
	packet[9] = protocol
	be.PutUint16(packet[2:], uint16(len(packet)))
	return packet
}

// tunnelled returns IP packets that each hold udp4.
func tunnelled() map[string][]byte {
	words := func(values ...uint16) []byte { return encode(be, values) }
	frame, ip := udp4.Ethernet(), udp4.IP()
	vxlan := inUDP(portVXLAN, words(0x0800, 0, 0, 0x100), frame)
	return map[string][]byte{
		"VXLAN":              vxlan,
		"Geneve":             inUDP(portGeneve, words(0x0100, etherIPv4, 0, 0x100, 1, 0), ip),
		"GTP":                inUDP(portGTP, words(0x30FF, 0, 0, 1), ip),
		"GTP, extended":      inUDP(portGTP, words(0x34FF, 0, 0, 1, 0, 0x85, 0x0110, 0x0100), ip),
		"TZSP":               inUDP(portTZSP, []byte{1, 0, 0, 1, 0, 10, 1, 1, 1}, frame),
		"IP in IP":           inIP(protocolIPv4, ip),
		"GRE":                inIP(protocolGRE, words(0, etherIPv4), ip),
		"GRE, with a key":    inIP(protocolGRE, words(0xA000, etherBridged, 0, 0, 0, 1), frame),
		"ERSPAN I":           inIP(protocolGRE, words(0, etherERSPAN), frame),
		"ERSPAN II":          inIP(protocolGRE, words(0x1000, etherERSPAN, 0, 1, 0x1000, 1, 0, 0), frame),
		"ERSPAN III":         inIP(protocolGRE, words(0x1000, etherERSPAN3, 0, 1, 0x2000, 1, 0, 0, 0, 0), frame),
		"ERSPAN III, longer": inIP(protocolGRE, words(0, etherERSPAN3, 0x2000, 1, 0, 0, 0, 0x0801, 0, 0, 0, 0), ip),
		"MPLS":               inIP(protocolGRE, words(0, etherMPLS, 1, 0x0040, 2, 0x0140), ip),
		"a pseudowire":       inIP(protocolGRE, words(0, etherMPLS, 2, 0x0140, 0, 0), frame),
		"VXLAN in GRE":       inIP(protocolGRE, words(0, etherIPv4), vxlan),
	}
}

func TestTunnels(t *testing.T) {
	for name, packet := range tunnelled() {
		t.Run(name, func(t *testing.T) {
			expect(t, pcapOf(linkRaw, packet), udp4)
			for size := range packet {
				if got, _ := readAll(t, pcapOf(linkRaw, packet[:size])); len(got) > 0 && !got[0].Truncated && !bytes.Equal(got[0].Data, udp4.Data) {
					t.Fatalf("%d bytes gave %+v", size, got[0])
				}
			}
		})
	}
}

func TestAMirroredFrameMayBeFragmented(t *testing.T) {
	inner, outer := large(udp4, 1), udp4
	outer.To, outer.Data = netip.AddrPortFrom(outer.To.Addr(), portVXLAN), append([]byte{8, 0, 0, 0, 0, 0, 1, 0}, inner.Ethernet()...)
	expect(t, pcapOf(linkRaw, fragments4(outer, 1, 1480)...), inner)
}

func TestRTPOnATunnelsPortIsLeftAlone(t *testing.T) {
	for _, port := range []string{"2152", "4789", "6081", "8472", "37008"} {
		packets := capturetest.Speech("192.0.2.1:2", "192.0.2.2:"+port, 1, 0, 1)
		expect(t, capturetest.Pcap(packets), packets...)
	}
}

func TestTunnelsAreOnlySoDeep(t *testing.T) {
	packet := udp4.IP()
	for range maxTunnels {
		packet = inIP(protocolIPv4, packet)
	}
	expect(t, pcapOf(linkRaw, packet, inIP(protocolIPv4, packet)), udp4)
}

func TestTURN(t *testing.T) {
	want := capturetest.Speech("192.0.2.1:3478", "192.0.2.2:4000", 1, 0, 1)[0]
	want.Data = want.Data[:21]
	with := func(fields ...any) capturetest.Packet {
		packet := want
		packet.Data = encode(be, fields...)
		return packet
	}
	padding := make([]byte, 3)
	channel := with([]uint16{0x4001, 21}, want.Data, padding)
	indication := with([]uint16{0x0017, 40, 0x2112, 0xA442}, make([]byte, 12), []uint16{0x0012, 8, 1, 2, 3, 4, 0x0013, 21}, want.Data, padding)
	got := expect(t, capturetest.Pcap([]capturetest.Packet{indication, channel, with([]uint16{0x7FFE, 21}, want.Data)}), want, want, want)
	if !got[0].Relayed {
		t.Error("the packet is not marked")
	}

	transport := bytes.Repeat(append([]byte{0x47, 0x01, 0x02, 0x10}, make([]byte, 184)...), 3)
	others := []capturetest.Packet{with([]uint16{0x4001, 20}, want.Data), with([]uint16{0x4001, 3*188 + 1}, byte(0x80), transport)}
	expect(t, capturetest.Pcap(others), others...)

	want.TCP = true
	expect(t, capturetest.Pcap(capturetest.Segments(7, indication, channel, channel)), want, want, want)
}
