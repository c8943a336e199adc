// Package ogg writes Opus in Ogg (RFC 7845). Pion's oggwriter takes RTP packets
// rather than frames, and is part of the whole pion/webrtc module.
package ogg

import (
	"encoding/binary"
	"io"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/opus"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/sink/internal/codecs"
	"github.com/rxd/rxd/sink/internal/container"
)

const (
	// pageSamples is how much audio a page of a file gathers, to save on
	// page headers. A pipe gets each packet at once, on a page of its own.
	pageSamples = codecs.OpusRate / 4
	maxSegments = 255
	segmentSize = 255

	firstPage = 2
	lastPage  = 4
)

type writer struct {
	out      container.Output
	channels int
	serial   uint32
	pages    uint32
	granule  int64 // samples taken, held ones included
	paged    int64 // samples written

	held page
	page []byte
}

// New returns the writer of one Opus track.
func New(w io.Writer) container.Writer { return &writer{out: container.NewOutput(w)} }

func (o *writer) Write(_ int, f *reassembly.Frame) error {
	samples := opus.PacketDuration2(f.Data)
	if samples == 0 || len(f.Data) > codecs.MaxOpusPacket {
		return container.ErrUnfit
	}
	if err := o.describe(f); err != nil {
		return err
	}
	if !o.held.fits(f.Data) || o.granule-o.paged >= pageSamples {
		if err := o.Flush(); err != nil {
			return err
		}
	}
	o.held.add(f.Data)
	o.granule += samples
	if !o.out.Seekable() {
		return o.Flush()
	}
	return nil
}

// describe writes the headers before the first packet. If mono turns to stereo
// later, a file's header is corrected; the reader of a pipe mixes it down.
func (o *writer) describe(f *reassembly.Frame) error {
	channels := max(f.Format.Channels, 1)
	if channels <= o.channels {
		return nil
	}
	o.channels = channels
	var head, tags page
	head.add(codecs.OpusHead(f.Format))
	if o.pages > 0 {
		return o.out.Patch(0, head.appendTo(nil, firstPage, 0, o.serial, 0))
	}
	// Streams that are joined should differ in serial, yet equal input should give equal bytes.
	o.serial, o.pages = checksum(f.Data), 2
	tags.add([]byte("OpusTags\x03\x00\x00\x00rxd\x00\x00\x00\x00"))
	return o.out.Put(tags.appendTo(head.appendTo(nil, firstPage, 0, o.serial, 0), 0, 0, o.serial, 1))
}

func (o *writer) Flush() error {
	if len(o.held.segments) == 0 {
		return nil
	}
	return o.writePage(0)
}

// Close ends the stream, on an empty page if nothing is held (RFC 3533 §4).
func (o *writer) Close() error { return o.writePage(lastPage) }

func (o *writer) writePage(flags byte) error {
	o.page = o.held.appendTo(o.page[:0], flags, o.granule, o.serial, o.pages)
	o.held = page{segments: o.held.segments[:0], body: o.held.body[:0]}
	o.pages++
	o.paged = o.granule
	return o.out.Put(o.page)
}

// A page gathers whole packets (RFC 3533 §6).
type page struct {
	segments, body []byte
}

func (p *page) fits(packet []byte) bool {
	return len(p.segments)+len(packet)/segmentSize < maxSegments
}

func (p *page) add(packet []byte) {
	for range len(packet) / segmentSize {
		p.segments = append(p.segments, segmentSize)
	}
	p.segments = append(p.segments, byte(len(packet)%segmentSize))
	p.body = append(p.body, packet...)
}

func (p *page) appendTo(dst []byte, flags byte, granule int64, serial, number uint32) []byte {
	le := binary.LittleEndian
	b := append(append(dst, "OggS\x00"...), flags)
	b = le.AppendUint32(le.AppendUint32(le.AppendUint64(b, uint64(granule)), serial), number)
	checksumAt := len(b)
	b = append(b, 0, 0, 0, 0, byte(len(p.segments)))
	b = append(append(b, p.segments...), p.body...)
	le.PutUint32(b[checksumAt:], checksum(b[len(dst):]))
	return b
}

// checksum is a CRC-32 that takes the high bit first, unlike hash/crc32.
func checksum(data []byte) (sum uint32) {
	for _, b := range data {
		sum = sum<<8 ^ checksumTable[byte(sum>>24)^b]
	}
	return sum
}

var checksumTable = func() (table [256]uint32) {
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
