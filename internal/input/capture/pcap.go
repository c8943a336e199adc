package capture

import (
	"encoding/binary"
	"fmt"
	"time"
)

// The layout of pcap (draft-ietf-opsawg-pcap).
const (
	pcapMicroseconds = 0xA1B2C3D4
	pcapNanoseconds  = 0xA1B23C4D
	pcapFileHeader   = 24
	pcapRecordHeader = 16
)

type pcap struct {
	in    records
	order binary.ByteOrder
	tick  time.Duration
	link  linkType
}

// byteOrder returns the order in which data starts with one of the magic
// numbers, or nil.
func byteOrder(data []byte, magics ...uint32) binary.ByteOrder {
	for _, magic := range magics {
		switch magic {
		case binary.LittleEndian.Uint32(data):
			return binary.LittleEndian
		case binary.BigEndian.Uint32(data):
			return binary.BigEndian
		}
	}
	return nil
}

func isPcap(magic []byte) bool { return byteOrder(magic, pcapMicroseconds, pcapNanoseconds) != nil }

func openPcap(in records) (*pcap, error) {
	header, err := in.take(pcapFileHeader)
	if err != nil {
		return nil, err
	}
	p := &pcap{in: in, order: byteOrder(header, pcapMicroseconds, pcapNanoseconds), tick: time.Microsecond}
	if p.order.Uint32(header) == pcapNanoseconds {
		p.tick = time.Nanosecond
	}
	p.link = linkType(p.order.Uint32(header[20:]) & 0xFFFF) // the upper bits describe the checksum
	return p, nil
}

func (p *pcap) next(f *frame) error {
	header, err := p.in.peek(pcapRecordHeader)
	if err != nil {
		return err
	}
	size := p.order.Uint32(header[8:])
	if size > maxRecord-pcapRecordHeader {
		return fmt.Errorf("a record claims %d bytes, and the limit is %d", size, maxRecord-pcapRecordHeader)
	}
	record, err := p.in.take(pcapRecordHeader + int(size))
	if err != nil {
		return err
	}
	f.at = time.Unix(int64(p.order.Uint32(record)), int64(p.order.Uint32(record[4:]))*int64(p.tick))
	f.link, f.data, f.cut = p.link, record[pcapRecordHeader:], size < p.order.Uint32(record[12:])
	return nil
}
