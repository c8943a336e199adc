package capture

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"strconv"
	"strings"
	"time"
)

// The layout of rtpdump, the format of rtptools that Wireshark and libwebrtc
// also write: a line "#!rtpplay1.0 ADDRESS/PORT", a header, and the packets.
const (
	rtpdumpFileHeader   = 16
	rtpdumpRecordHeader = 8
)

type rtpdump struct {
	in       records
	start    time.Time
	from, to netip.AddrPort
}

func isRTPDump(magic []byte) bool { return strings.EqualFold(string(magic), "#!rt") }

func openRTPDump(in records) (*rtpdump, error) {
	line, err := in.ReadSlice('\n')
	if errors.Is(err, bufio.ErrBufferFull) {
		return nil, errors.New("its rtpdump header has no end")
	} else if err != nil {
		return nil, unexpected(err)
	}
	to := rtpdumpDestination(string(line))
	header, err := in.take(rtpdumpFileHeader)
	if err != nil {
		return nil, unexpected(err)
	}
	return &rtpdump{
		in:    in,
		start: time.Unix(int64(be32(header)), int64(be32(header[4:]))*int64(time.Microsecond)),
		from:  netip.AddrPortFrom(netip.AddrFrom4([4]byte(header[8:])), be16(header[12:])),
		to:    to,
	}, nil
}

// rtpdumpDestination reads the first line. Writers may leave the address out,
// or give a host name: what is missing is zero.
func rtpdumpDestination(line string) netip.AddrPort {
	_, destination, _ := strings.Cut(line, " ")
	host, portText, _ := strings.Cut(strings.TrimSpace(destination), "/")
	addr, err := netip.ParseAddr(host)
	if err != nil {
		addr = netip.IPv4Unspecified()
	}
	port, err := strconv.ParseUint(portText, 10, 16)
	if err != nil {
		port = 0
	}
	return netip.AddrPortFrom(addr.WithZone("").Unmap(), uint16(port))
}

func (d *rtpdump) next(f *frame) error {
	header, err := d.in.peek(rtpdumpRecordHeader)
	if err != nil {
		return err
	}
	size := int(be16(header))
	if size < rtpdumpRecordHeader {
		return fmt.Errorf("a record claims the impossible size of %d bytes", size)
	}
	record, err := d.in.take(size)
	if err != nil {
		return err
	}
	data, original := record[rtpdumpRecordHeader:], int(be16(record[2:])) // 0 for RTCP
	*f = frame{
		at:   d.start.Add(time.Duration(be32(record[4:])) * time.Millisecond),
		link: linkNone, data: data, cut: len(data) < original, from: d.from, to: d.to,
	}
	return nil
}

func be16(data []byte) uint16 { return binary.BigEndian.Uint16(data) }
func be32(data []byte) uint32 { return binary.BigEndian.Uint32(data) }
