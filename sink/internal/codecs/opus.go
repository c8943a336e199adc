package codecs

import (
	"encoding/binary"
	"errors"
	"slices"
	"time"

	tscodecs "github.com/bluenviron/mediacommon/v2/pkg/formats/mpegts/codecs"
	"github.com/bluenviron/mediacommon/v2/pkg/formats/mpegts/substructs"

	"github.com/rxd/rxd/reassembly"
)

const (
	// OpusRate is the rate at which containers count Opus samples.
	OpusRate = 48000
	// MaxOpusPacket is the largest packet that readers must take (RFC 7845 §6).
	MaxOpusPacket = 61440
	// opusPreRoll is how much a decoder needs after a seek (RFC 7845 §4.6).
	opusPreRoll = 80 * time.Millisecond
)

// OpusHead returns the identification header (RFC 7845 §5.1). RTP does not
// tell the encoder's delay, so nothing is skipped and the length stays true.
func OpusHead(f *reassembly.Format) []byte {
	b := append([]byte("OpusHead"), 1, byte(min(max(f.Channels, 1), 2)), 0, 0)
	b = binary.LittleEndian.AppendUint32(b, OpusRate)
	return append(b, 0, 0, 0) // no gain, no channel map
}

func opusHeader(f *reassembly.Format) (Header, bool) {
	return Header{Record: OpusHead(f), SampleRate: OpusRate, PreRoll: opusPreRoll}, true
}

// opusInTS always says stereo. A sender may turn to it at any packet (RFC 7587
// §6.1), readers keep to the first program map, and mono plays on both channels.
func opusInTS(*reassembly.Format) Carriage {
	descriptor := &substructs.OpusAudioDescriptor{ChannelConfigCode: 2}
	return Carriage{&tscodecs.Opus{Desc: descriptor}, privateStreamID, appendOpusUnit}
}

func appendOpusUnit(dst, packet []byte) ([]byte, error) {
	if len(packet) > MaxOpusPacket {
		return dst, errors.New("the Opus packet is too large")
	}
	u := substructs.OpusAccessUnit{ControlHeader: substructs.OpusControlHeader{PayloadSize: len(packet)}, Packet: packet}
	framed := slices.Grow(dst, u.MarshalSize())[:len(dst)+u.MarshalSize()]
	_, err := u.MarshalTo(framed[len(dst):])
	return framed, err
}
