package framing

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"time"

	"github.com/rxd/rxd/internal/codec/aac"
	"github.com/rxd/rxd/reassembly"
)

const (
	videoTrackType = 1
	audioTrackType = 2

	// The size given to a picture whose own is not known yet. Readers insist
	// on one, and take the true one from the first keyframe.
	placeholderWidth, placeholderHeight = 320, 240

	// opusPreRoll is how much a decoder needs after a seek (RFC 7845 §4.6).
	opusPreRoll = 80 * time.Millisecond
)

// A trackEntry describes a track in the header (RFC 9559 §5.1.4.1).
type trackEntry struct {
	TrackNumber  uint64
	TrackUID     uint64
	TrackType    uint64
	FlagLacing   uint64
	Language     string
	CodecID      string
	CodecPrivate []byte `ebml:",omitempty"`
	SeekPreRoll  uint64 `ebml:",omitempty"`
	Video        *videoEntry
	Audio        *audioEntry
}

type videoEntry struct {
	PixelWidth, PixelHeight uint64
}

type audioEntry struct {
	SamplingFrequency       float64
	OutputSamplingFrequency float64 `ebml:",omitempty"`
	Channels                uint64
	BitDepth                uint64 `ebml:",omitempty"`
}

// newTrackEntry returns nil for a format that Matroska cannot hold, or of
// which too little is known.
func newTrackEntry(track int, f *reassembly.Format) *trackEntry {
	if f == nil {
		return nil
	}
	number := uint64(track + 1)
	e := &trackEntry{TrackNumber: number, TrackUID: number, Language: "und"}
	if e.describeVideo(f) || e.describeAudio(f) {
		return e
	}
	return nil
}

func (e *trackEntry) describeVideo(f *reassembly.Format) bool {
	video := &videoEntry{uint64(cmp.Or(f.Width, placeholderWidth)), uint64(cmp.Or(f.Height, placeholderHeight))}
	switch f.Codec {
	case reassembly.H264:
		e.CodecID, e.CodecPrivate = "V_MPEG4/ISO/AVC", avcRecord(f)
	case reassembly.H265:
		e.CodecID, e.CodecPrivate = "V_MPEGH/ISO/HEVC", hevcRecord(f)
	case reassembly.MPEG4Video:
		e.CodecID, e.CodecPrivate = "V_MPEG4/ISO/ASP", f.Config
	case reassembly.H263:
		e.CodecID, e.CodecPrivate = "V_MS/VFW/FOURCC", bitmapInfo("H263", video)
	case reassembly.VP8:
		e.CodecID = "V_VP8"
	default:
		return false
	}
	e.TrackType, e.Video = videoTrackType, video
	return true
}

func (e *trackEntry) describeAudio(f *reassembly.Format) bool {
	audio := &audioEntry{SamplingFrequency: float64(f.SampleRate), Channels: uint64(max(f.Channels, 1))}
	switch f.Codec {
	case reassembly.AAC:
		config, err := aac.ParseConfig(f.Config)
		if err != nil {
			return false
		}
		e.CodecID, e.CodecPrivate = "A_AAC", f.Config
		audio.SamplingFrequency = float64(config.CoreRate)
		if config.SBR {
			audio.OutputSamplingFrequency = float64(config.SampleRate)
		}
	case reassembly.Opus:
		e.CodecID, e.CodecPrivate, e.SeekPreRoll = "A_OPUS", opusHead(opusChannels(f)), uint64(opusPreRoll)
		audio.SamplingFrequency = opusRate
	case reassembly.PCMU, reassembly.PCMA:
		e.CodecID, e.CodecPrivate = "A_MS/ACM", waveFormat(f)
		audio.BitDepth = 8
	default:
		return false
	}
	e.TrackType, e.Audio = audioTrackType, audio
	return true
}

// covers reports whether frames that next describes can be decoded under e.
// Video carries its configuration in its keyframes, and any Opus decoder takes
// any Opus packet.
func (e *trackEntry) covers(next *trackEntry) bool {
	return e != nil && e.CodecID == next.CodecID &&
		(e.Video != nil || e.CodecID == "A_OPUS" || bytes.Equal(e.CodecPrivate, next.CodecPrivate))
}

// bitmapInfo returns the BITMAPINFOHEADER of a codec that has no ID of its own.
func bitmapInfo(fourCC string, video *videoEntry) []byte {
	const size, planes, bitsAPixel = 40, 1, 24
	le := binary.LittleEndian
	b := make([]byte, size)
	le.PutUint32(b, size)
	le.PutUint32(b[4:], uint32(video.PixelWidth))
	le.PutUint32(b[8:], uint32(video.PixelHeight))
	le.PutUint16(b[12:], planes)
	le.PutUint16(b[14:], bitsAPixel)
	copy(b[16:], fourCC)
	return b
}
