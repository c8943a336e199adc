package h263plus

import (
	"bytes"
	"encoding/binary"
	"errors"

	"github.com/rxd/rxd/reassembly/internal/h263core"
	"github.com/rxd/rxd/reassembly/internal/quirk"
)

// The payload header is RR(5) P V PLEN(6) PEBIT(3) (RFC 4629 §5.1). PEBIT goes
// unused, because parsing a header copy finds its end.
const (
	headerSize     = 2
	startCodeBit   = 0x0400
	vrcBit         = 0x0200
	copySizeShift  = 3
	copySizeMask   = 0x3F
	pictureCode    = 0x80 // the third byte of a picture start code
	pictureCodeEnd = 0xFC // and the bits of it that the code takes
)

var errTruncated = errors.New("the payload is shorter than its RFC 4629 header says")

// A payload is one packet's fragment and its VRC header (RFC 4629 §5.2).
type payload struct {
	h263core.Fragment
	hasVRC   bool
	threadID int
	run      int // Trun
	sync     bool
}

func (p *payload) parse(data []byte, quirks *quirk.Log) error {
	if len(data) < headerSize {
		return errTruncated
	}
	header, data := binary.BigEndian.Uint16(data), data[headerSize:]
	if p.hasVRC = header&vrcBit != 0; p.hasVRC {
		if len(data) == 0 {
			return errTruncated
		}
		p.threadID, p.run, p.sync = int(data[0]>>5), int(data[0]>>1&0xF), data[0]&1 != 0
		data = data[1:]
	}
	copySize := int(header >> copySizeShift & copySizeMask)
	p.ZerosOmitted = header&startCodeBit != 0
	if len(data) < copySize || p.ZerosOmitted && len(data) == copySize {
		return errTruncated
	}
	p.HeaderCopy, p.Data = data[:copySize], data[copySize:]

	if p.ZerosOmitted && bytes.HasPrefix(p.Data, []byte{0, 0}) {
		quirks.Note("the sender sets the P bit but leaves the zeros of the start code in")
		p.ZerosOmitted = false
	}
	if copySize > 0 && p.HeaderCopy[0]&pictureCodeEnd != pictureCode {
		quirks.Note("the sender's redundant picture headers lack a start code; they are ignored")
		p.HeaderCopy = nil
	}
	return nil
}
