package framing

import (
	"encoding/binary"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/opus"

	"github.com/rxd/rxd/reassembly"
)

const (
	opusRate = 48000
	// maxOpusPacket is the largest packet that readers must take (RFC 7845 §6).
	maxOpusPacket = 61440

	// oggPageSamples is how much audio a page of a file gathers, to save on
	// page headers. A pipe gets each packet at once, on a page of its own.
	oggPageSamples = opusRate / 4
	oggMaxSegments = 255
	oggSegmentSize = 255

	oggFirstPage = 2
	oggLastPage  = 4
)

// ogg is the framer of Opus (RFC 7845).
type ogg struct {
	out      output
	channels int
	serial   uint32
	pages    uint32
	granule  int64 // samples taken, held ones included
	paged    int64 // samples written

	held oggPage
	page []byte
}

func (o *ogg) Write(_ int, f *reassembly.Frame) error {
	samples := opus.PacketDuration2(f.Data)
	if samples == 0 || len(f.Data) > maxOpusPacket {
		return ErrUnfit
	}
	if err := o.describe(f); err != nil {
		return err
	}
	if !o.held.fits(f.Data) || o.granule-o.paged >= oggPageSamples {
		if err := o.Flush(); err != nil {
			return err
		}
	}
	o.held.add(f.Data)
	o.granule += samples
	if o.out.file == nil {
		return o.Flush()
	}
	return nil
}

// describe writes the headers before the first packet. If mono turns to stereo
// later, a file's header is corrected; the reader of a pipe mixes it down.
func (o *ogg) describe(f *reassembly.Frame) error {
	channels := opusChannels(f.Format)
	if channels <= o.channels {
		return nil
	}
	o.channels = channels
	var head, tags oggPage
	head.add(opusHead(channels))
	if o.pages > 0 {
		return o.out.patch(0, head.appendTo(nil, oggFirstPage, 0, o.serial, 0))
	}
	// Streams that are joined should differ in serial, yet equal input should give equal bytes.
	o.serial, o.pages = oggChecksum(f.Data), 2
	tags.add([]byte("OpusTags\x03\x00\x00\x00rxd\x00\x00\x00\x00"))
	return o.out.put(tags.appendTo(head.appendTo(nil, oggFirstPage, 0, o.serial, 0), 0, 0, o.serial, 1))
}

func (o *ogg) Flush() error {
	if len(o.held.segments) == 0 {
		return nil
	}
	return o.writePage(0)
}

// Close ends the stream, on an empty page if nothing is held (RFC 3533 §4).
func (o *ogg) Close() error { return o.writePage(oggLastPage) }

func (o *ogg) writePage(flags byte) error {
	o.page = o.held.appendTo(o.page[:0], flags, o.granule, o.serial, o.pages)
	o.held = oggPage{segments: o.held.segments[:0], body: o.held.body[:0]}
	o.pages++
	o.paged = o.granule
	return o.out.put(o.page)
}

func opusChannels(f *reassembly.Format) int { return min(max(f.Channels, 1), 2) }

// opusHead returns the identification header (RFC 7845 §5.1). RTP does not
// tell the encoder's delay, so nothing is skipped and the length stays true.
func opusHead(channels int) []byte {
	b := append([]byte("OpusHead"), 1, byte(channels), 0, 0)
	b = binary.LittleEndian.AppendUint32(b, opusRate)
	return append(b, 0, 0, 0) // no gain, no channel map
}

// An oggPage gathers whole packets (RFC 3533 §6).
type oggPage struct {
	segments, body []byte
}

func (p *oggPage) fits(packet []byte) bool {
	return len(p.segments)+len(packet)/oggSegmentSize < oggMaxSegments
}

func (p *oggPage) add(packet []byte) {
	for range len(packet) / oggSegmentSize {
		p.segments = append(p.segments, oggSegmentSize)
	}
	p.segments = append(p.segments, byte(len(packet)%oggSegmentSize))
	p.body = append(p.body, packet...)
}

func (p *oggPage) appendTo(dst []byte, flags byte, granule int64, serial, number uint32) []byte {
	le := binary.LittleEndian
	b := append(append(dst, "OggS\x00"...), flags)
	b = le.AppendUint32(le.AppendUint32(le.AppendUint64(b, uint64(granule)), serial), number)
	checksumAt := len(b)
	b = append(b, 0, 0, 0, 0, byte(len(p.segments)))
	b = append(append(b, p.segments...), p.body...)
	le.PutUint32(b[checksumAt:], oggChecksum(b[len(dst):]))
	return b
}

// oggChecksum is a CRC-32 that takes the high bit first, unlike hash/crc32.
func oggChecksum(data []byte) (sum uint32) {
	for _, b := range data {
		sum = sum<<8 ^ oggChecksumTable[byte(sum>>24)^b]
	}
	return sum
}

var oggChecksumTable = func() (table [256]uint32) {
	const polynomial = 0x04C11DB7
	for i := range table {
		sum := uint32(i) << 24
		for range 8 {
			sum = sum<<1 ^ polynomial*(sum>>31)
		}
		table[i] = sum
	}
	return table
}()
