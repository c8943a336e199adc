package mp2t

import (
	"bytes"
	"encoding/binary"
	"slices"
)

// The program tables (ISO/IEC 13818-1 §2.4.4).
const (
	patPID     = 0
	patTableID = 0
	pmtTableID = 2

	sectionHeaderSize = 8
	crcSize           = 4
	// maxTablePackets holds the longest section, of 1024 bytes, with room to spare.
	maxTablePackets = 8
	// maxPrograms is the ceiling on the programs followed. A satellite
	// multiplex has a few dozen.
	maxPrograms = 64
)

// A packet is one transport packet.
type packet []byte

func pidAt(data []byte) uint16 { return binary.BigEndian.Uint16(data) & 0x1FFF }

func lengthAt(data []byte) int { return int(binary.BigEndian.Uint16(data) & 0x0FFF) }

func (p packet) pid() uint16         { return pidAt(p[1:]) }
func (p packet) corrupt() bool       { return p[1]&0x80 != 0 }
func (p packet) startsUnit() bool    { return p[1]&0x40 != 0 }
func (p packet) scrambled() bool     { return p[3]&0xC0 != 0 }
func (p packet) hasAdaptation() bool { return p[3]&0x20 != 0 }
func (p packet) randomAccess() bool  { return p.hasAdaptation() && p[4] > 0 && p[5]&0x40 != 0 }

func (p packet) payload() []byte {
	switch {
	case p[3]&0x10 == 0:
		return nil
	case p.hasAdaptation():
		return p[min(5+int(p[4]), packetSize):]
	default:
		return p[4:]
	}
}

// A table follows the PAT or one PMT.
type table struct {
	pid, program uint16
	id           byte
	// current is the latest whole section, and next the one that is arriving.
	current, next section
}

// A section is the bytes of a table and the packets that carried them.
type section struct{ data, packets []byte }

// take adds a packet of the table's PID, and reports whether the table has changed.
func (t *table) take(p packet) (changed bool) {
	next, payload := &t.next, p.payload()
	switch {
	case p.startsUnit() && len(payload) > 0:
		t.dropNext()
		payload = payload[min(1+int(payload[0]), len(payload)):] // past pointer_field
	case len(next.packets) == 0 || len(next.packets) == maxTablePackets*packetSize:
		return false
	}
	next.data, next.packets = append(next.data, payload...), append(next.packets, p...)
	if len(next.data) < sectionHeaderSize || len(next.data) < 3+lengthAt(next.data[1:]) {
		return false
	}
	next.data = next.data[:3+lengthAt(next.data[1:])]
	if changed = t.accepts(next.data) && !bytes.Equal(next.data, t.current.data); changed {
		t.current, t.next = t.next, t.current
	}
	t.dropNext()
	return changed
}

// accepts reports whether data is this table's first section, and in force.
func (t *table) accepts(data []byte) bool {
	return len(data) >= sectionHeaderSize+crcSize && data[0] == t.id && data[5]&1 == 1 && data[6] == 0 &&
		(t.id == patTableID || binary.BigEndian.Uint16(data[3:]) == t.program)
}

func (t *table) dropNext() { t.next = section{t.next.data[:0], t.next.packets[:0]} }

// body returns what lies between the section's header and its CRC.
func (t *table) body() []byte {
	if data := t.current.data; len(data) > 0 {
		return data[sectionHeaderSize : len(data)-crcSize]
	}
	return nil
}

// programs follows a stream's tables. mediacommon's reader pulls from an
// io.Reader and allocates for each packet, so it cannot serve here.
type programs struct {
	pat  table
	pmts []table
	// video is the first video stream of the first program that has one.
	video videoStream
	// changed says that the tables have, since config was last called.
	changed bool
}

// take looks at a packet, and reports whether it starts a keyframe of the video.
func (s *programs) take(p packet) (keyframe bool) {
	switch pid := p.pid(); {
	case p.corrupt():
	case pid == patPID:
		if s.pat.take(p) {
			s.listPrograms()
			s.update()
		}
	case pid == s.video.pid:
		return p.startsUnit() && s.video.startsKeyframe(p)
	default:
		for i := range s.pmts {
			if s.pmts[i].pid == pid && s.pmts[i].take(p) {
				s.update()
			}
		}
	}
	return false
}

func (s *programs) listPrograms() {
	s.pmts = nil
	for entry := range slices.Chunk(s.pat.body(), 4) {
		if len(entry) == 4 && len(s.pmts) < maxPrograms {
			if program := binary.BigEndian.Uint16(entry); program != 0 { // 0 names the network table
				s.pmts = append(s.pmts, table{pid: pidAt(entry[2:]), program: program, id: pmtTableID})
			}
		}
	}
}

func (s *programs) update() {
	const programInfoAt, streamInfoAt = 2, 3
	s.video, s.changed = videoStream{}, true
	for i := range s.pmts {
		for rest := skipDescriptors(s.pmts[i].body(), programInfoAt); len(rest) >= streamInfoAt; rest = skipDescriptors(rest, streamInfoAt) {
			if classify, isVideo := videoTypes[rest[0]]; isVideo {
				s.video = videoStream{pid: pidAt(rest[1:]), classify: classify}
				return
			}
		}
	}
}

// skipDescriptors returns what follows the descriptors whose length stands at an offset.
func skipDescriptors(data []byte, at int) []byte {
	if len(data) < at+2 {
		return nil
	}
	return data[min(at+2+lengthAt(data[at:]), len(data)):]
}

// lose gives up the sections that are arriving.
func (s *programs) lose() {
	s.pat.dropNext()
	for i := range s.pmts {
		s.pmts[i].dropNext()
	}
}

// config returns the packets of the tables, in new memory.
func (s *programs) config() []byte {
	s.changed = false
	config := bytes.Clone(s.pat.current.packets)
	for i := range s.pmts {
		config = append(config, s.pmts[i].current.packets...)
	}
	return config
}
