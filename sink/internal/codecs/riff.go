package codecs

import (
	"encoding/binary"

	"github.com/rxd/rxd/reassembly"
)

// The format tags of WAVEFORMATEX (RFC 2361).
const (
	waveALaw  = 6
	waveMuLaw = 7
)

// waveFormat describes sampled audio by a WAVEFORMATEX.
func waveFormat(tag uint16, bits int) func(*reassembly.Format) (Header, bool) {
	return func(f *reassembly.Format) (Header, bool) {
		le, block := binary.LittleEndian, f.Channels*bits/8
		b := le.AppendUint16(le.AppendUint16(nil, tag), uint16(f.Channels))
		b = le.AppendUint32(le.AppendUint32(b, uint32(f.SampleRate)), uint32(f.SampleRate*block))
		b = le.AppendUint16(le.AppendUint16(b, uint16(block)), uint16(bits))
		return Header{Record: le.AppendUint16(b, 0), SampleRate: f.SampleRate, BitDepth: bits}, true // no extension
	}
}

// bitmapInfo describes video that has no Matroska ID by a BITMAPINFOHEADER.
func bitmapInfo(fourCC string) func(*reassembly.Format) (Header, bool) {
	return record(func(f *reassembly.Format) []byte {
		const size, planes, bitsAPixel = 40, 1, 24
		le, b := binary.LittleEndian, make([]byte, size)
		width, height := PictureSize(f)
		le.PutUint32(b, size)
		le.PutUint32(b[4:], uint32(width))
		le.PutUint32(b[8:], uint32(height))
		le.PutUint16(b[12:], planes)
		le.PutUint16(b[14:], bitsAPixel)
		copy(b[16:], fourCC)
		return b
	})
}
