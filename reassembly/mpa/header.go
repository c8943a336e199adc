package mpa

import "github.com/rxd/rxd/reassembly"

const (
	headerSize = 4
	// maxFrameSize is that of layer II at 160 kbit/s and 8 kHz, padded.
	maxFrameSize = 2881
)

// A header is the first four bytes of a frame (ISO/IEC 11172-3 §2.4.1.3).
// Mediacommon's parser refuses layer I and MPEG-2.5, and doubles the size of
// MPEG-2 layer III.
type header uint32

const (
	syncWord    header = 0x7FF << 21
	unprotected header = 1 << 16 // no CRC follows
	padded      header = 1 << 9
)

// The values of the version field. The rates of MPEG-2 are half those of
// MPEG-1, and those of the unofficial 2.5 a quarter.
const (
	mpeg25 = 0
	mpeg2  = 2
	mpeg1  = 3
)

// kbps has the bit rates of each layer, in MPEG-1 and then in the later versions.
var kbps = [2][3][15]int{
	{
		{0, 32, 64, 96, 128, 160, 192, 224, 256, 288, 320, 352, 384, 416, 448},
		{0, 32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384},
		{0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320},
	},
	{
		{0, 32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256},
		{0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160},
		{0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160},
	},
}

func (h header) version() int      { return int(h >> 19 & 3) }
func (h header) layer() int        { return 4 - int(h>>17&3) }
func (h header) bitRateIndex() int { return int(h >> 12 & 15) }
func (h header) rateIndex() int    { return int(h >> 10 & 3) }

// valid is false for the free format too, whose frames do not tell their size.
func (h header) valid() bool {
	return h&syncWord == syncWord && (h.version() == mpeg25 || h.version() >= mpeg2) && h.layer() <= 3 &&
		h.bitRateIndex() > 0 && h.bitRateIndex() < 15 && h.rateIndex() < 3
}

func (h header) codec() reassembly.Codec {
	return [...]reassembly.Codec{reassembly.MP1, reassembly.MP2, reassembly.MP3}[h.layer()-1]
}

func (h header) halvings() int { return min(mpeg1-h.version(), 2) }

func (h header) sampleRate() int { return [...]int{44100, 48000, 32000}[h.rateIndex()] >> h.halvings() }

func (h header) channels() int {
	const singleChannel = 3
	if h>>6&3 == singleChannel {
		return 1
	}
	return 2
}

func (h header) samples() int {
	switch {
	case h.layer() == 1:
		return 384
	case h.layer() == 3 && h.version() != mpeg1:
		return 576
	}
	return 1152
}

// frameSize returns the bytes of the frame, with its header.
func (h header) frameSize() int {
	slotSize := 1
	if h.layer() == 1 {
		slotSize = 4
	}
	bitRate := 1000 * kbps[min(h.halvings(), 1)][h.layer()-1][h.bitRateIndex()]
	slots := h.samples() / 8 / slotSize * bitRate / h.sampleRate()
	if h&padded != 0 {
		slots++
	}
	return slots * slotSize
}
