package aac

import (
	"errors"
	"slices"

	"github.com/rxd/rxd/internal/codec/bitio"
)

const (
	adtsHeaderSize = 7
	adtsCRCSize    = 2
	// maxFramedSize is the most that the length fields of ADTS and LOAS can say.
	maxFramedSize = 1<<13 - 1
)

var (
	errNotADTS  = errors.New("ADTS cannot describe this AAC stream: use LOAS or Matroska")
	errTooLarge = errors.New("an AAC unit does not fit the 8191 bytes of an ADTS or LOAS frame: use Matroska")
)

// FitsADTS reports whether an ADTS header can describe the stream. HE-AAC
// fits, as its core: decoders find SBR and PS in the units.
func (c Config) FitsADTS() bool {
	return c.ObjectType <= LTP && c.FrameLength == 1024 && c.ChannelConfig <= 7 && slices.Contains(sampleRates, c.CoreRate)
}

// AppendADTS appends a unit as an ADTS frame. Each frame repeats a layout that
// the header cannot name, so that a decoder can start at any of them. On an
// error it returns dst as it was.
func (c Config) AppendADTS(dst, unit []byte) ([]byte, error) {
	if !c.FitsADTS() {
		return dst, errNotADTS
	}
	w := bitio.Writer{Data: append(dst, make([]byte, adtsHeaderSize)...)}
	if c.program.channels > 0 && !opensWithProgram(unit) {
		w.Put(programElementID, elementIDBits)
		c.program.write(&w)
	}
	size := len(w.Data) - len(dst) + len(unit)
	if size > maxFramedSize {
		return dst, errTooLarge
	}
	rate := slices.Index(sampleRates, c.CoreRate)
	copy(w.Data[len(dst):], []byte{
		0xFF, 0xF1, // sync word, MPEG-4, no CRC
		byte(int(c.ObjectType-1)<<6 | rate<<2 | c.ChannelConfig>>2),
		byte(c.ChannelConfig<<6 | size>>11),
		byte(size >> 3),
		byte(size<<5) | 0x1F, 0xFC, // variable bit rate, one unit
	})
	return append(w.Data, unit...), nil
}

// An ADTSFrame is one whole frame, header and all.
type ADTSFrame []byte

// CutADTS splits data behind the ADTS frame that opens it, if one does. No
// bare unit looks like one: its first element would be the terminator.
func CutADTS(data []byte) (frame ADTSFrame, rest []byte, ok bool) {
	if len(data) < adtsHeaderSize || data[0] != 0xFF || data[1]&0xF6 != 0xF0 {
		return nil, data, false
	}
	size := int(data[3]&3)<<11 | int(data[4])<<3 | int(data[5]>>5)
	if frame = data; size <= frame.headerSize() || size > len(data) || frame.rateIndex() >= len(sampleRates) {
		return nil, data, false
	}
	return frame[:size], data[size:], true
}

// Unit returns the frame without its header.
func (f ADTSFrame) Unit() []byte { return f[f.headerSize():] }

// AppendConfig appends the AudioSpecificConfig that the frame implies.
func (f ADTSFrame) AppendConfig(dst []byte) []byte {
	w := bitio.Writer{Data: appendPlainConfig(dst, f.objectType(), f.rateIndex(), f.channelConfig())}
	if f.channelConfig() == 0 && opensWithProgram(f.Unit()) {
		r := bitio.NewReader(f.Unit())
		r.Skip(elementIDBits)
		if p := readProgram(&r, 0); !r.Overrun() {
			p.write(&w)
		}
	}
	return w.Data
}

// Corrects reports whether the frame knows better than a configuration.
func (f ADTSFrame) Corrects(c Config) bool {
	switch {
	case !c.FitsADTS():
		return false
	case f.objectType() != c.ObjectType || sampleRates[f.rateIndex()] != c.CoreRate:
		return true
	case f.channelConfig() == 0:
		return c.Channels == 0 && opensWithProgram(f.Unit())
	default:
		return f.channelConfig() != c.ChannelConfig
	}
}

func (f ADTSFrame) objectType() ObjectType { return ObjectType(f[2]>>6) + 1 }
func (f ADTSFrame) rateIndex() int         { return int(f[2] >> 2 & 15) }
func (f ADTSFrame) channelConfig() int     { return int(f[2]&1<<2 | f[3]>>6) }

func (f ADTSFrame) headerSize() int {
	if unprotected := f[1]&1 == 1; unprotected {
		return adtsHeaderSize
	}
	return adtsHeaderSize + adtsCRCSize
}
