package framing

import (
	"bytes"
	"slices"

	"github.com/bluenviron/mediacommon/v2/pkg/formats/mpegts/codecs"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/mpegts/substructs"

	"github.com/rxd/rxd/reassembly"
)

// The stream IDs of PES packets (ITU-T H.222.0 table 2-22).
const (
	privateStreamID = 0xBD
	audioStreamID   = 0xC0
	videoStreamID   = 0xE0
)

// The access unit delimiters that allow any kind of slice.
var (
	h264Delimiter = []byte{0, 0, 0, 1, 0x09, 0xF0}
	h265Delimiter = []byte{0, 0, 0, 1, 0x46, 0x01, 0x50}
)

// A carriage is the way that a transport stream carries one format.
type carriage struct {
	format    *reassembly.Format
	listing   codecs.Codec // for the program map
	streamID  byte
	delimiter []byte
	aac       aacCoder
}

// newCarriage returns [ErrUnfit] for a format that a transport stream cannot
// hold, or of which too little is known.
func newCarriage(f *reassembly.Format) (c carriage, err error) {
	c = carriage{format: f, streamID: videoStreamID}
	switch f.Codec {
	case reassembly.H264:
		c.listing, c.delimiter = &codecs.H264{}, h264Delimiter
	case reassembly.H265:
		c.listing, c.delimiter = &codecs.H265{}, h265Delimiter
	case reassembly.MPEG4Video:
		c.listing = &codecs.MPEG4Video{}
	case reassembly.Opus:
		descriptor := &substructs.OpusAudioDescriptor{ChannelConfigCode: uint8(opusChannels(f))}
		c.listing, c.streamID = &codecs.Opus{Desc: descriptor}, privateStreamID
	default:
		c.listing, c.streamID = &codecs.MPEG4Audio{}, audioStreamID
		if c.aac, err = newAACCoder(f); c.aac.loas {
			c.listing = &codecs.MPEG4AudioLATM{}
		}
	}
	return c, err
}

// covers reports whether the program map can stay as it is for next. All
// configuration travels with the units.
func (c *carriage) covers(next *carriage) bool {
	return c.format.Codec == next.format.Codec && c.aac.loas == next.aac.loas
}

// append appends a unit as the payload of a PES packet.
func (c *carriage) append(dst, data []byte) ([]byte, error) {
	switch c.format.Codec {
	case reassembly.AAC:
		return c.aac.append(dst, data)
	case reassembly.Opus:
		return appendOpusUnit(dst, data)
	}
	// H.222.0 §2.14.1 and §2.17.1 want a delimiter in each access unit.
	if c.delimiter != nil && !bytes.HasPrefix(data, c.delimiter[:len(startCode)+1]) {
		dst = append(dst, c.delimiter...)
	}
	return append(dst, data...), nil
}

func appendOpusUnit(dst, packet []byte) ([]byte, error) {
	if len(packet) > maxOpusPacket {
		return dst, ErrUnfit
	}
	u := substructs.OpusAccessUnit{ControlHeader: substructs.OpusControlHeader{PayloadSize: len(packet)}, Packet: packet}
	framed := slices.Grow(dst, u.MarshalSize())[:len(dst)+u.MarshalSize()]
	if _, err := u.MarshalTo(framed[len(dst):]); err != nil {
		return dst, ErrUnfit
	}
	return framed, nil
}
