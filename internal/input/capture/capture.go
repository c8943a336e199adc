// Package capture reads pcap, pcapng and rtpdump files in bounded memory. It
// gives their UDP datagrams and what their TCP connections carry, from inside
// any tunnels.
//
// It parses records where they lie in one buffer. gopacket's readers would copy
// each, and keep as many interfaces and names as a pcapng file cares to declare.
package capture

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/netip"
	"time"

	"github.com/rxd/rxd/internal/input/capture/tcp"
)

// maxRecord is the size of the read buffer, and so of the largest record. It
// is twice the largest snap length of tcpdump and Wireshark.
const maxRecord = 512 << 10

// A frame is one record of a capture.
type frame struct {
	at   time.Time
	link linkType
	data []byte
	// cut says that the record holds less than was on the wire.
	cut bool
	// from and to stand in for the headers that linkNone lacks.
	from, to netip.AddrPort
}

// A container is a file format. Its next method fills in a frame that is valid
// until the next call, and returns io.EOF only between records.
type container interface {
	next(*frame) error
}

// A Reader returns the packets of a capture in the order in which the file
// completes them.
type Reader struct {
	container container
	frame     frame
	packet    Packet
	index     int64
	tunnels   int // that the present record has been followed into
	fragments defragmenter
	tally     Tally
	ended     bool

	connections tcp.Reassembler
	taken       int // of its units
}

// NewReader tells the format from the first bytes, through gzip if need be.
func NewReader(input io.Reader) (*Reader, error) {
	in := records{bufio.NewReaderSize(input, maxRecord)}
	if magic, _ := in.Peek(2); string(magic) == "\x1f\x8b" {
		unzipped, err := gzip.NewReader(in.Reader)
		if err != nil {
			return nil, fmt.Errorf("its gzip header cannot be read: %w", err)
		}
		in = records{bufio.NewReaderSize(unzipped, maxRecord)}
	}
	container, err := openContainer(in)
	switch {
	case errors.Is(err, io.EOF):
		return nil, errors.New("it is empty")
	case errors.Is(err, io.ErrUnexpectedEOF):
		return nil, errors.New("it is cut off within its header")
	case err != nil:
		return nil, err
	}
	return &Reader{container: container}, nil
}

func openContainer(in records) (container, error) {
	magic, err := in.peek(4)
	switch {
	case err != nil:
		return nil, err
	case isPcap(magic):
		return openPcap(in)
	case isPcapng(magic):
		return &pcapng{in: in}, nil
	case isRTPDump(magic):
		return openRTPDump(in)
	}
	return nil, unknownFormat(magic)
}

// unknownFormat names the files that people mistake for a capture.
func unknownFormat(magic []byte) error {
	for start, advice := range map[string]string{
		"\x28\xb5\x2f\xfd": "it is compressed with zstd: pipe it through zstd -dc",
		"\x04\x22\x4d\x18": "it is compressed with lz4: pipe it through lz4 -dc",
		"\xfd7zX":          "it is compressed with xz: pipe it through xz -dc",
		"BZh":              "it is compressed with bzip2: pipe it through bzip2 -dc",
		"PK\x03\x04":       "it is a zip archive: unpack it first",
		"v=0":              "it is an SDP, not a capture: give it with --sdp",
	} {
		if bytes.HasPrefix(magic, []byte(start)) {
			return errors.New(advice)
		}
	}
	return fmt.Errorf("it is not a pcap, pcapng or rtpdump capture (it starts with %+q): if Wireshark opens it, save it as pcapng", magic)
}

// Next returns the next packet, which is valid until the call after. It
// returns io.EOF at the end, also where the file is cut off or damaged: the
// tally then says so. Any other error is the input's own.
func (r *Reader) Next() (*Packet, error) {
	for found := false; !found; {
		switch units := r.connections.Units; {
		case r.taken < len(units):
			r.packet, found = packetOf(&units[r.taken]), true
			r.taken++
		case r.ended:
			return nil, io.EOF
		default:
			r.connections.Units, r.taken = units[:0], 0
			var err error
			if found, err = r.readRecord(); err != nil {
				return nil, err
			}
		}
	}
	r.index++
	r.packet.Index = r.index
	return &r.packet, nil
}

// readRecord reports whether the next record completes a datagram. What it
// completes of a connection is left in r.connections.
func (r *Reader) readRecord() (datagram bool, err error) {
	if err := r.container.next(&r.frame); err != nil {
		if errors.As(err, new(*fs.PathError)) {
			return false, err
		}
		if r.ended = true; !errors.Is(err, io.EOF) {
			r.tally.Damage = err
		}
		r.connections.Flush()
		return false, nil
	}
	r.tally.Frames++
	r.packet, r.tunnels = Packet{Number: r.tally.Frames, At: r.frame.at}, 0
	found := r.decodeLink(r.frame.link, r.frame.data)
	r.tally.count(&r.frame, &r.packet, found)
	r.connections.Advance(r.frame.at)
	if datagram = found && !r.packet.TCP; datagram {
		r.packet.unwrapTURN()
	}
	return datagram, nil
}

// Tally describes what has been read so far.
func (r *Reader) Tally() Tally {
	tally := r.tally
	tally.Unassembled = r.fragments.begun - r.fragments.completed
	return tally
}

// records hands out runs of bytes without copying them.
type records struct{ *bufio.Reader }

// peek returns the start of a record, or io.EOF if there is no further one.
func (r records) peek(size int) ([]byte, error) {
	data, err := r.Peek(size)
	if err != nil && len(data) > 0 {
		return nil, unexpected(err)
	}
	return data, err
}

// take consumes a record whose start has been peeked at.
func (r records) take(size int) ([]byte, error) {
	data, err := r.peek(size)
	if err != nil {
		return nil, err
	}
	return data[:size:size], r.skip(size)
}

func (r records) skip(size int) error {
	_, err := r.Discard(size)
	return unexpected(err)
}

func unexpected(err error) error {
	if err != nil && errors.Is(err, io.EOF) {
		return io.ErrUnexpectedEOF
	}
	return err
}
