package capture

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rxd/rxd/internal/sim/capturetest"
)

func TestLinkTypes(t *testing.T) {
	macs := make([]byte, 12)
	for _, packet := range []capturetest.Packet{udp4, udp6} {
		etherType, ppp := uint16(etherIPv4), uint16(0x21)
		if packet.To.Addr().Is6() {
			etherType, ppp = etherIPv6, 0x57
		}
		for name, c := range map[string]struct {
			link   linkType
			header []byte
		}{
			"ethernet":    {linkEthernet, encode(be, macs, etherType)},
			"vlan":        {linkEthernet, encode(be, macs, []uint16{etherVLAN, 7, etherType})},
			"qinq":        {linkEthernet, encode(be, macs, []uint16{etherQinQ, 7, etherVLAN, 8, etherType})},
			"pppoe":       {linkEthernet, encode(be, macs, []uint16{etherPPPoE, 0x1100, 1, 0, ppp})},
			"cooked":      {linkCooked, encode(be, make([]byte, 14), etherType)},
			"cooked vlan": {linkCooked, encode(be, make([]byte, 14), []uint16{etherVLAN, 7, etherType})},
			"cooked v2":   {linkCooked2, encode(be, etherType, make([]byte, 18))},
			"null":        {linkNull, encode(le, uint32(30))},
			"loop":        {linkLoop, encode(be, uint32(2))},
			"raw":         {linkRaw, nil},
			"raw of BSD":  {linkRawBSD, nil},
		} {
			t.Run(name, func(t *testing.T) {
				expect(t, pcapOf(c.link, slices.Concat(c.header, packet.IP(), []byte("padding")), c.header), packet)
			})
		}
	}
	expectWarning(t, pcapOf(127, udp4.IP()), 0, "link type 127 is not supported")
}

// withHeader puts an extension header before the payload of an IPv6 packet.
func withHeader(ip []byte, protocol byte, rest ...byte) []byte {
	extended := slices.Concat(ip[:40], ip[6:7], rest, ip[40:])
	extended[6] = protocol
	be.PutUint16(extended[4:], uint16(len(extended)-40))
	return extended
}

func TestIPHeaders(t *testing.T) {
	options := slices.Insert(udp4.IP(), 20, 1, 1, 1, 0)
	options[0]++
	options[3] += 4
	offloaded := udp4.IP()
	be.PutUint16(offloaded[2:], 0)
	extended := withHeader(udp6.IP(), protocolAuthentication, append([]byte{1}, make([]byte, 10)...)...)
	extended = withHeader(extended, protocolOptions, append([]byte{1}, make([]byte, 14)...)...)
	extended = withHeader(extended, protocolHopByHop, make([]byte, 7)...)
	overlong := udp4.IP()
	overlong[25]++
	tcp := udp6
	tcp.TCP, tcp.Data = true, []byte("SIP/2.0 200 OK\r\n\r\n")
	expect(t, pcapOf(linkRaw, options, offloaded, overlong, extended, tcp.IP()), udp4, udp4, udp6, tcp)
}

func TestSnapLength(t *testing.T) {
	packets := []capturetest.Packet{large(udp4, 1), udp4, large(udp6, 1)}
	got, _ := readAll(t, capturetest.Snapped(packets, 96))
	if len(got) != 3 || !got[0].Truncated || got[1].Truncated || !got[2].Truncated {
		t.Errorf("got %+v", got)
	}
	expectWarning(t, capturetest.Snapped(packets, 96), 3, "snap length of 96 bytes truncated 2 of the 3")
	expectWarning(t, capturetest.Snapped(packets, 30), 0, "snap length of 30 bytes truncated 3")
}

func large(packet capturetest.Packet, seed byte) capturetest.Packet {
	packet.Data = make([]byte, 4001)
	_, _ = rand.NewChaCha8([32]byte{seed}).Read(packet.Data)
	return packet
}

func fragments4(packet capturetest.Packet, id uint16, size int) (fragments [][]byte) {
	ip, offset := packet.IP(), 0
	for part := range slices.Chunk(ip[20:], size) {
		flags := uint16(offset / 8)
		if offset += len(part); offset < len(ip)-20 {
			flags |= 0x2000
		}
		fragments = append(fragments, encode(be, ip[:2], []uint16{uint16(20 + len(part)), id, flags}, ip[8:20], part))
	}
	return fragments
}

func fragments6(packet capturetest.Packet, id uint16, size int) (fragments [][]byte) {
	ip, offset := withHeader(packet.IP(), protocolOptions, make([]byte, 7)...), 0
	for part := range slices.Chunk(ip[40:], size) {
		flags := uint16(offset)
		if offset += len(part); offset < len(ip)-40 {
			flags |= 1
		}
		fragments = append(fragments, withHeader(slices.Concat(ip[:40], part), protocolFragment, encode(be, byte(0), flags, uint32(id))...))
	}
	return fragments
}

func TestFragmentsInAnyOrderWithCopies(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	sent := []capturetest.Packet{large(udp4, 1), large(udp4, 2), large(udp6, 3)}
	for range 100 {
		frames := slices.Concat(fragments4(sent[0], 1, 1480), fragments4(sent[0], 1, 576), fragments4(sent[1], 2, 1000), fragments6(sent[2], 1, 1232))
		frames = slices.Repeat(frames, 2)
		random.Shuffle(len(frames), func(i, j int) { frames[i], frames[j] = frames[j], frames[i] })
		got, tally := readAll(t, pcapOf(linkRaw, frames...))
		for _, want := range sent {
			if !slices.ContainsFunc(got, func(p Packet) bool { return bytes.Equal(p.Data, want.Data) }) || len(got) != len(sent) || tally.Unassembled != 0 {
				t.Fatalf("got %d packets and %+v", len(got), tally)
			}
		}
	}
}

func TestFragmentsOfTwoDatagramsAreNeverJoined(t *testing.T) {
	first, second := large(udp4, 1), large(udp4, 2)
	a, b := fragments4(first, 1, 1480), fragments4(second, 1, 1480)
	expect(t, pcapOf(linkRaw, slices.Concat(a, b)...), first, second)
	expectWarning(t, pcapOf(linkRaw, a[0], a[1], b[0], b[2]), 0, "missing from 2 of the datagrams")

	pause := make([][]byte, fragmentLifetime.Milliseconds())
	expectWarning(t, pcapOf(linkRaw, slices.Concat(a[1:], pause, b[:1])...), 0, "missing from 2")
}

func TestFragmentsThatNeverEndAreBounded(t *testing.T) {
	packet := large(udp4, 1)
	whole := fragments4(packet, 0, 1480)
	frames := [][]byte{whole[0]}
	for id := range maxAssemblies {
		frames = append(frames, fragments4(udp4, uint16(id+1), 8)[0])
	}
	frames = slices.Concat(frames, whole[1:], fragments4(packet, 999, 1480))
	expectWarning(t, pcapOf(linkRaw, frames...), 1, "missing from 258")
}
