package capture

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"math/bits"
	"time"
)

// maxInterfaces is the most interfaces that one section may describe.
const maxInterfaces = 4096

// The layout of pcapng (draft-ietf-opsawg-pcapng).
const (
	blockSection        = 0x0A0D0D0A
	blockInterface      = 1
	blockObsoletePacket = 2
	blockSimplePacket   = 3
	blockPacket         = 6

	sectionMagic = 0x1A2B3C4D
	blockFraming = 12 // the type, and the size before and after the body

	optionResolution = 9
	optionOffset     = 14
)

var errShortBlock = errors.New("a block is too short for what it holds")

type pcapng struct {
	in         records
	order      binary.ByteOrder
	interfaces []captureInterface // of the present section
}

type captureInterface struct {
	link       linkType
	snapLength uint32 // 0 for none
	rate       uint64 // ticks a second
	offset     int64  // seconds
}

func isPcapng(magic []byte) bool { return binary.BigEndian.Uint32(magic) == blockSection }

func (p *pcapng) next(f *frame) error {
	for {
		kind, body, err := p.readBlock()
		if err != nil {
			return err
		}
		switch kind {
		case blockInterface:
			if err := p.addInterface(body); err != nil {
				return err
			}
		case blockPacket, blockObsoletePacket:
			return p.readPacket(f, kind, body)
		case blockSimplePacket:
			return p.readSimplePacket(f, body)
		}
	}
}

// readBlock returns the next block. One that is of no use may be of any size,
// and comes without its body.
func (p *pcapng) readBlock() (kind uint32, body []byte, err error) {
	header, err := p.in.peek(blockFraming)
	if err != nil {
		return 0, nil, err
	}
	if isPcapng(header) {
		p.order, p.interfaces = byteOrder(header[8:], sectionMagic), p.interfaces[:0]
		if p.order == nil {
			return 0, nil, errors.New("a section header has no byte-order mark")
		}
	}
	kind, size := p.order.Uint32(header), p.order.Uint32(header[4:])
	needed := kind == blockInterface || kind == blockPacket || kind == blockObsoletePacket || kind == blockSimplePacket
	switch {
	case size < blockFraming || size%4 != 0 || size > math.MaxInt32:
		return 0, nil, fmt.Errorf("a block claims the impossible size of %d bytes", size)
	case !needed:
		return kind, nil, p.in.skip(int(size))
	case size > maxRecord:
		return 0, nil, fmt.Errorf("a block claims %d bytes, and the limit is %d", size, maxRecord)
	}
	block, err := p.in.take(int(size))
	if err != nil {
		return 0, nil, err
	}
	if p.order.Uint32(block[size-4:]) != size {
		return 0, nil, errors.New("the sizes before and after a block differ")
	}
	return kind, block[8 : size-4], nil
}

func (p *pcapng) addInterface(body []byte) error {
	if len(body) < 8 {
		return errShortBlock
	}
	if len(p.interfaces) == maxInterfaces {
		return fmt.Errorf("a section has more than the limit of %d interfaces", maxInterfaces)
	}
	added := captureInterface{link: linkType(p.order.Uint16(body)), snapLength: p.order.Uint32(body[4:]), rate: 1e6}
	for options := body[8:]; len(options) >= 4; {
		code, size := p.order.Uint16(options), int(p.order.Uint16(options[2:]))
		if 4+size > len(options) {
			break
		}
		switch {
		case code == optionResolution && size == 1:
			added.rate = tickRate(options[4])
		case code == optionOffset && size == 8:
			added.offset = int64(p.order.Uint64(options[4:]))
		}
		options = options[4+(size+3)&^3:]
	}
	if added.rate == 0 {
		return errors.New("an interface has an impossible time resolution")
	}
	p.interfaces = append(p.interfaces, added)
	return nil
}

// tickRate reads if_tsresol. It returns 0 for a rate beyond 64 bits.
func tickRate(resolution byte) uint64 {
	const powerOfTwo, maxPowerOfTen = 0x80, 19
	switch {
	case resolution&powerOfTwo != 0:
		return 1 << (resolution &^ powerOfTwo)
	case resolution > maxPowerOfTen:
		return 0
	}
	return uint64(math.Pow10(int(resolution)))
}

func (p *pcapng) readPacket(f *frame, kind uint32, body []byte) error {
	const header = 20
	if len(body) < header {
		return errShortBlock
	}
	index, size := p.order.Uint32(body), p.order.Uint32(body[12:])
	if kind == blockObsoletePacket {
		index = uint32(p.order.Uint16(body))
	}
	if index >= uint32(len(p.interfaces)) {
		return fmt.Errorf("a packet is of interface %d, which is not described", index)
	}
	if size > uint32(len(body)-header) {
		return errShortBlock
	}
	on := &p.interfaces[index]
	f.at = on.time(uint64(p.order.Uint32(body[4:]))<<32 | uint64(p.order.Uint32(body[8:])))
	f.link, f.data, f.cut = on.link, body[header:header+size], size < p.order.Uint32(body[16:])
	return nil
}

// readSimplePacket reads a block that has no time, and so keeps the last one.
func (p *pcapng) readSimplePacket(f *frame, body []byte) error {
	if len(body) < 4 {
		return errShortBlock
	}
	if len(p.interfaces) == 0 {
		return errors.New("a packet comes before any interface")
	}
	on, original := &p.interfaces[0], p.order.Uint32(body)
	size := min(original, uint32(len(body)-4))
	if on.snapLength != 0 {
		size = min(size, on.snapLength)
	}
	if f.at.IsZero() {
		f.at = time.Unix(0, 0)
	}
	f.link, f.data, f.cut = on.link, body[4:4+size], size < original
	return nil
}

// time converts a timestamp. Like pcap's, its seconds wrap at 32 bits, so that
// the difference of any two fits a time.Duration.
func (c *captureInterface) time(ticks uint64) time.Time {
	high, low := bits.Mul64(ticks%c.rate, uint64(time.Second))
	nanoseconds, _ := bits.Div64(high, low, c.rate)
	return time.Unix(int64(uint32(ticks/c.rate+uint64(c.offset))), int64(nanoseconds))
}
