package framing

import (
	"bytes"

	"github.com/asticode/go-astits"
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
	format     *reassembly.Format
	streamType astits.StreamType
	streamID   uint8
	delimiter  []byte
	aac        aacCoder
}

// newCarriage returns [ErrUnfit] for a format that a transport stream cannot
// hold, or of which too little is known.
func newCarriage(f *reassembly.Format) (c carriage, err error) {
	c = carriage{format: f, streamID: videoStreamID}
	switch f.Codec {
	case reassembly.H264:
		c.streamType, c.delimiter = astits.StreamTypeH264Video, h264Delimiter
	case reassembly.H265:
		c.streamType, c.delimiter = astits.StreamTypeH265Video, h265Delimiter
	case reassembly.MPEG4Video:
		c.streamType = astits.StreamTypeMPEG4Video
	case reassembly.Opus:
		c.streamType, c.streamID = astits.StreamTypePrivateData, privateStreamID
	default:
		c.streamType, c.streamID = astits.StreamTypeAACAudio, audioStreamID
		if c.aac, err = newAACCoder(f); c.aac.loas {
			c.streamType = astits.StreamTypeAACLATMAudio
		}
	}
	return c, err
}

func (c *carriage) isVideo() bool { return c.streamID == videoStreamID }

// listing returns the entry of the program map.
func (c *carriage) listing(pid uint16) astits.PMTElementaryStream {
	stream := astits.PMTElementaryStream{ElementaryPID: pid, StreamType: c.streamType}
	if c.format.Codec == reassembly.Opus {
		const opusID, opusExtension = 'O'<<24 | 'p'<<16 | 'u'<<8 | 's', 0x80
		channels := []byte{byte(opusChannels(c.format))}
		stream.ElementaryStreamDescriptors = []*astits.Descriptor{{
			Tag: astits.DescriptorTagRegistration, Length: 4,
			Registration: &astits.DescriptorRegistration{FormatIdentifier: opusID},
		}, {
			Tag: astits.DescriptorTagExtension, Length: 2,
			Extension: &astits.DescriptorExtension{Tag: opusExtension, Unknown: &channels},
		}}
	}
	return stream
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
	framed := append(dst, make([]byte, u.MarshalSize())...)
	if _, err := u.MarshalTo(framed[len(dst):]); err != nil {
		return dst, ErrUnfit
	}
	return framed, nil
}
