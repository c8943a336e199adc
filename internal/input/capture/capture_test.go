package capture

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"errors"
	"io"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/rxd/rxd/internal/sim/capturetest"
	"github.com/rxd/rxd/internal/sim/testenv"
)

var (
	le = binary.LittleEndian
	be = binary.BigEndian

	udp4 = capturetest.Packet{From: netip.MustParseAddrPort("192.0.2.1:6000"), To: netip.MustParseAddrPort("192.0.2.2:5004"), Data: []byte("four")}
	udp6 = capturetest.Packet{From: netip.MustParseAddrPort("[2001:db8::1]:6000"), To: netip.MustParseAddrPort("[2001:db8::2]:5004"), Data: []byte("six")}
)

// sharedBuffer spares the fuzzer from allocating a Reader's buffer each time.
var sharedBuffer = bufio.NewReaderSize(nil, maxRecord)

func readerOf(file []byte) (*Reader, error) {
	sharedBuffer.Reset(iotest.HalfReader(bytes.NewReader(file)))
	return NewReader(sharedBuffer)
}

func readAll(tb testing.TB, file []byte) ([]Packet, Tally) {
	tb.Helper()
	reader, err := readerOf(file)
	if err != nil {
		tb.Fatal(err)
	}
	var packets []Packet
	for {
		packet, err := reader.Next()
		if errors.Is(err, io.EOF) {
			return packets, reader.Tally()
		} else if err != nil {
			tb.Fatal(err)
		}
		packets = append(packets, *packet)
		packets[len(packets)-1].Data = slices.Clone(packet.Data)
	}
}

// expect checks that a file holds these packets, and nothing to warn of.
func expect(t *testing.T, file []byte, want ...capturetest.Packet) []Packet {
	t.Helper()
	got, tally := readAll(t, file)
	same := func(g Packet, w capturetest.Packet) bool {
		return g.From == w.From && g.To == w.To && bytes.Equal(g.Data, w.Data) && g.TCP == w.TCP && !g.Truncated
	}
	if !slices.EqualFunc(got, want, same) || tally.Warnings() != nil {
		t.Fatalf("got %.300v with warnings %q, want %.300v", got, tally.Warnings(), want)
	}
	return got
}

func expectWarning(t *testing.T, file []byte, packets int, warning string) {
	t.Helper()
	got, tally := readAll(t, file)
	if warnings := tally.Warnings(); len(got) != packets || len(warnings) != 1 || !strings.Contains(warnings[0], warning) {
		t.Errorf("got %d packets and %q, want %d and %q", len(got), warnings, packets, warning)
	}
}

// encode lays out numbers and bytes back to back.
func encode(order binary.ByteOrder, fields ...any) []byte {
	var data []byte
	for _, field := range fields {
		var err error
		if data, err = binary.Append(data, order, field); err != nil {
			panic(err)
		}
	}
	return data
}

// pcapOf returns a capture whose frames are a millisecond apart.
func pcapOf(link linkType, frames ...[]byte) []byte {
	file := encode(le, uint32(pcapMicroseconds), []uint16{2, 4}, []uint32{0, 0, 65535, uint32(link)})
	for i, frame := range frames {
		file = append(file, encode(le, []uint32{uint32(i / 1000), uint32(i % 1000 * 1000), uint32(len(frame)), uint32(len(frame))}, frame)...)
	}
	return file
}

func block(order binary.ByteOrder, kind uint32, fields ...any) []byte {
	body := encode(order, fields...)
	body = append(body, make([]byte, -len(body)&3)...)
	size := uint32(len(body) + blockFraming)
	return encode(order, kind, size, body, size)
}

func sectionBlock(order binary.ByteOrder) []byte {
	return block(order, blockSection, uint32(sectionMagic), []uint16{1, 0}, int64(-1))
}

func interfaceBlock(order binary.ByteOrder, link linkType, options ...any) []byte {
	return block(order, blockInterface, append([]any{[]uint16{uint16(link), 0, 0, 0}}, options...)...)
}

func packetBlock(order binary.ByteOrder, on uint32, ticks uint64, frame []byte) []byte {
	return block(order, blockPacket, []uint32{on, uint32(ticks >> 32), uint32(ticks), uint32(len(frame)), uint32(len(frame))}, frame)
}

func rtpdumpOf(line string, original int) []byte {
	return encode(be, []byte(line), []uint32{100, 500_000}, []byte{192, 0, 2, 1}, []uint16{6000, 0},
		[]uint16{uint16(8 + len(udp4.Data)), uint16(original)}, uint32(250), udp4.Data)
}

func gzipped(data []byte) []byte {
	var file bytes.Buffer
	writer := gzip.NewWriter(&file)
	_, _ = writer.Write(data)
	_ = writer.Close()
	return file.Bytes()
}

func TestPcapByteOrdersAndResolutions(t *testing.T) {
	frame := udp4.Ethernet()
	for _, order := range []binary.ByteOrder{le, be} {
		for magic, nanoseconds := range map[uint32]int64{pcapMicroseconds: 7000, pcapNanoseconds: 7} {
			const ethernetWithChecksum = 0x24000001
			file := encode(order, magic, []uint16{2, 4}, []uint32{0, 0, 0xFFFFFFFF, ethernetWithChecksum, 9, 7, uint32(len(frame)), uint32(len(frame))}, frame)
			for _, file := range [][]byte{file, gzipped(file)} {
				if got := expect(t, file, udp4)[0].At; !got.Equal(time.Unix(9, nanoseconds)) {
					t.Errorf("%v, %x: the time is %v", order, magic, got)
				}
			}
		}
	}
}

func TestPcapngOfAnotherWriter(t *testing.T) {
	var file bytes.Buffer
	writer, err := pcapgo.NewNgWriter(&file, layers.LinkTypeEthernet)
	if err != nil {
		t.Fatal(err)
	}
	frame, at := udp6.Ethernet(), time.Unix(1_700_000_000, 123_456_789)
	if err := errors.Join(writer.WritePacket(gopacket.CaptureInfo{Timestamp: at, CaptureLength: len(frame), Length: len(frame)}, frame), writer.Flush()); err != nil {
		t.Fatal(err)
	}
	if got := expect(t, file.Bytes(), udp6)[0].At; !got.Equal(at) {
		t.Errorf("the time is %v, want %v", got, at)
	}
}

func mixedPcapng() []byte {
	raw := udp4.IP()
	size := uint32(len(raw))
	return slices.Concat(
		sectionBlock(le),
		interfaceBlock(le, linkEthernet),
		interfaceBlock(le, linkRaw, []uint16{2, 3}, []byte("tun\x00"), []uint16{optionResolution, 1}, []byte{0x80 | 10, 0, 0, 0}, []uint16{optionOffset, 8}, int64(100)),
		packetBlock(le, 0, 1_500_000, udp4.Ethernet()),
		block(le, 0xBAD, []byte("unknown")),
		packetBlock(le, 1, 2560, udp6.IP()),
		sectionBlock(be),
		interfaceBlock(be, linkIPv4, []uint16{optionResolution, 1}, []byte{3}),
		block(be, blockObsoletePacket, []uint16{0, 5}, []uint32{0, 3250, size, size}, raw),
		block(be, blockSimplePacket, size, raw),
	)
}

func TestPcapngSectionsAndInterfaces(t *testing.T) {
	file := append(mixedPcapng(), block(be, 0xBAD, make([]byte, 2*maxRecord))...)
	for i, packet := range expect(t, file, udp4, udp6, udp4, udp4) {
		if want := []int64{1500, 102500, 3250, 3250}[i]; packet.At.UnixMilli() != want {
			t.Errorf("packet %d is at %d ms, want %d", i, packet.At.UnixMilli(), want)
		}
	}
}

func TestRTPDump(t *testing.T) {
	if got := expect(t, rtpdumpOf("#!rtpplay1.0 192.0.2.2/5004\n", 4), udp4)[0].At; got.UnixMilli() != 100_750 {
		t.Errorf("the time is %v", got)
	}
	anonymous := udp4
	anonymous.To = netip.MustParseAddrPort("0.0.0.0:0")
	expect(t, rtpdumpOf("#!RTPencode1.0\n", 0), anonymous)
	expectWarning(t, rtpdumpOf("#!rtpplay1.0 host/5004\n", 900), 1, "snap length of 4 bytes")
}

func TestEveryCutGivesWhatCameBefore(t *testing.T) {
	files := [][]byte{capturetest.Pcap([]capturetest.Packet{udp4, udp6, udp4}), mixedPcapng(), rtpdumpOf("#!rtpplay1.0 ::1/2\n", 4)}
	for _, file := range append(files, gzipped(files[0])) {
		whole, _ := readAll(t, file)
		for size := range file {
			if _, err := readerOf(file[:size]); err != nil {
				continue
			}
			got, _ := readAll(t, file[:size])
			if !slices.EqualFunc(got, whole[:len(got)], func(a, b Packet) bool { return bytes.Equal(a.Data, b.Data) }) {
				t.Fatalf("cut at %d: got %v", size, got)
			}
		}
		if file[0] != 0x1f {
			expectWarning(t, file[:len(file)-1], len(whole)-1, "cut off")
		}
	}
}

func TestDamageEndsTheCapture(t *testing.T) {
	good := slices.Concat(sectionBlock(le), interfaceBlock(le, linkRaw), packetBlock(le, 0, 0, udp4.IP()))
	for warning, tail := range map[string][]byte{
		"and the limit is":         encode(le, []uint32{blockPacket, 1 << 30, 0}),
		"impossible size":          encode(le, []uint32{blockPacket, 0, 0}),
		"before and after":         encode(le, []uint32{blockPacket, 12, 16}),
		"too short":                block(le, blockPacket, []uint32{0, 0, 0, 0xFFFFFFFF, 0}),
		"not described":            packetBlock(le, 1, 0, udp4.IP()),
		"time resolution":          interfaceBlock(le, linkRaw, []uint16{optionResolution, 1}, []byte{0xFF}),
		"byte-order mark":          block(le, blockSection, uint32(0)),
		"before any interface":     append(sectionBlock(le), block(le, blockSimplePacket, uint32(0))...),
		"limit of 4096 interfaces": bytes.Repeat(interfaceBlock(le, linkRaw), maxInterfaces),
	} {
		expectWarning(t, slices.Concat(good, tail), 1, warning)
	}
	expectWarning(t, append(pcapOf(linkRaw, udp4.IP()), encode(le, []uint32{0, 0, 0xFFFFFFFF, 0})...), 1, "claims 4294967295 bytes")
}

func TestOtherFilesAreNamed(t *testing.T) {
	for start, want := range map[string]string{
		"":                     "empty",
		"\xd4\xc3\xb2\xa1\x02": "cut off",
		"\x28\xb5\x2f\xfd":     "zstd -dc",
		"v=0\r\n":              "--sdp",
		"\x1b[2Jtext":          `"\x1b[2J"`,
		"\x1f\x8bnot a header": "gzip",
	} {
		if _, err := NewReader(strings.NewReader(start)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", start, err, want)
		}
	}
}

func TestReadingDoesNotAllocate(t *testing.T) {
	frames := slices.Concat(fragments4(large(udp4, 1), 1, 1000), [][]byte{udp6.IP()}, fragments4(large(udp4, 2), 1, 1000))
	reader, err := NewReader(bytes.NewReader(pcapOf(linkRaw, slices.Repeat(frames, 2500)...)))
	if err != nil {
		t.Fatal(err)
	}
	read := func() {
		for range 600 {
			if _, err := reader.Next(); err != nil {
				t.Fatal(err)
			}
		}
	}
	if allocations := testenv.Allocations(read); allocations > 5 {
		t.Errorf("600 packets took %v allocations", allocations)
	}
}

func FuzzReader(f *testing.F) {
	f.Add(mixedPcapng())
	f.Add(gzipped(mixedPcapng()))
	for _, frame := range tunnelled() {
		f.Add(pcapOf(linkRaw, frame))
	}
	f.Add(capturetest.Snapped([]capturetest.Packet{udp4, udp6, {From: udp4.From, To: udp4.To, TCP: true}}, 63))
	f.Add(rtpdumpOf("#!rtpplay1.0 192.0.2.2/5004\n", 4))
	f.Add(pcapOf(linkRaw, slices.Concat(fragments4(udp4, 1, 8), fragments6(udp6, 1, 8))...))
	f.Fuzz(func(t *testing.T, file []byte) {
		if _, err := readerOf(file); err != nil {
			return
		}
		packets, tally := readAll(t, file)
		if int64(len(packets)) < tally.UDP || tally.TCP == 0 && int64(len(packets)) > tally.UDP || tally.UDP+tally.TCP+tally.Undecoded > tally.Frames || tally.Unassembled < 0 {
			t.Fatalf("%d packets, but the tally is %+v", len(packets), tally)
		}
		var number int64
		for _, p := range packets {
			if p.Number <= number || !p.From.IsValid() || !p.To.IsValid() || p.At.Unix() < 0 || p.At.Unix() > 1<<33 {
				t.Fatalf("after packet %d comes %+v", number, p)
			}
			number = p.Number
		}
		// A pass over half the file must agree with this one.
		if _, err := readerOf(file[:len(file)/2]); err == nil {
			half, _ := readAll(t, file[:len(file)/2])
			for i, p := range half {
				if i >= len(packets) || !bytes.Equal(p.Data, packets[i].Data) {
					t.Fatalf("packet %d depends on what follows it", p.Number)
				}
			}
		}
	})
}
