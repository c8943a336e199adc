package mpeg4generic

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/rxd/rxd/internal/codec/aac"
	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/internal/mpeg4"
	"github.com/rxd/rxd/reassembly/internal/quirk"
)

// Values of streamType and objectType (ISO/IEC 14496-1 §7.2.6.6).
const (
	streamVisual = 4
	streamAudio  = 5

	objectVisual = 0x20
)

// A content turns units into frames, as their kind of stream requires. Exactly
// one of audio, video and opaque is set.
type content struct {
	audio  *mpeg4.Audio
	video  *mpeg4.Video
	opaque *reassembly.Format

	emit  func(*reassembly.Frame)
	state *streamState // of a system stream that signals one
	run   mpeg4.Run
	// assumed says that nothing but the stream type says what the video is.
	assumed bool
}

func newContent(config reassembly.Config, p params, quirks *quirk.Log) (c content, err error) {
	c.emit = config.Emit
	signalled, err := mpeg4.ConfigParam(config.Params)
	if err != nil {
		return c, err
	}
	kind := p.kind(signalled)
	switch {
	case kind == reassembly.Audio && p.mayBeAAC(signalled):
		c.audio, err = mpeg4.NewAudio(config, signalled, quirks)
		if err == nil || errors.Is(err, mpeg4.ErrNoClockRate) {
			return c, err
		}
		if !errors.Is(err, aac.ErrNotAAC) && p.expectsAAC() {
			return c, fmt.Errorf("fmtp parameter config is no AudioSpecificConfig: %w", err)
		}
	case kind == reassembly.Video && p.mayBeVisual(signalled):
		c.video, c.assumed = mpeg4.NewVideo(config, quirks), signalled == nil && p.objectType == 0
		return c, nil
	case kind == reassembly.Data && p.layout.state > 0 && p.layout.rap > 0:
		c.state = &streamState{}
	}
	c.opaque, err = opaqueFormat(config, kind, signalled)
	return c, err
}

func opaqueFormat(config reassembly.Config, kind reassembly.Kind, signalled []byte) (*reassembly.Format, error) {
	format := &reassembly.Format{Kind: kind, Codec: reassembly.Opaque, ClockRate: config.ClockRate, Config: signalled}
	switch kind {
	case reassembly.Audio:
		audio, _ := aac.ParseConfig(signalled) // all kinds of audio open their configuration alike
		format.SampleRate, format.Channels = audio.SampleRate, cmp.Or(audio.Channels, config.Channels)
		format.ClockRate = cmp.Or(format.ClockRate, format.SampleRate)
	case reassembly.Video:
		format.ClockRate = cmp.Or(format.ClockRate, mpeg4.VideoClockRate)
	}
	if format.ClockRate == 0 {
		return nil, mpeg4.ErrNoClockRate
	}
	return format, nil
}

// kind goes by the mode before the stream type, which cameras get wrong.
func (p params) kind(signalled []byte) reassembly.Kind {
	_, audioMode := modeLayouts[p.mode]
	switch {
	case audioMode || p.mode == modeCELPCBR || p.streamType == streamAudio:
		return reassembly.Audio
	case p.streamType == streamVisual || p.streamType == 0 && mpeg4.HasStartCode(signalled):
		return reassembly.Video
	case p.streamType == 0:
		return reassembly.Audio
	default:
		return reassembly.Data
	}
}

// expectsAAC reports whether the mode is one of AAC, or is left out, as only
// senders of AAC do.
func (p params) expectsAAC() bool { return p.mode == "" || strings.HasPrefix(p.mode, "aac") }

func (p params) mayBeAAC(signalled []byte) bool {
	return p.expectsAAC() || signalled != nil && !strings.HasPrefix(p.mode, "celp")
}

func (p params) mayBeVisual(signalled []byte) bool {
	return p.objectType == objectVisual || p.objectType == 0 && (signalled == nil || mpeg4.IndexStartCode(signalled) >= 0)
}

func (c *content) format() *reassembly.Format {
	switch {
	case c.audio != nil:
		return c.audio.Format()
	case c.video != nil:
		return c.video.Format()
	default:
		return c.opaque
	}
}

// opens reports whether data is sure to be the start of a unit.
func (c *content) opens(data []byte) bool {
	return c.video != nil && mpeg4.HasStartCode(data) || c.audio != nil && mpeg4.IsADTS(data)
}

// put emits a unit. The error says that it is not what the stream should hold.
func (c *content) put(u *unit) error {
	if len(u.data) == 0 && !u.damaged {
		return nil
	}
	frame := &c.run.Frame
	*frame = reassembly.Frame{
		Data: u.data, PTS: u.pts, DecodeLead: max(-u.dtsDelta, 0), Duration: u.duration, Arrival: u.arrival,
		Keyframe: u.rap, Damaged: u.damaged, AfterLoss: u.afterLoss,
	}
	if c.assumed && !u.damaged {
		c.checkAssumedCodec(u.data)
	}
	if c.video != nil {
		return c.video.Emit(&c.run) // what came of a damaged picture still tells its type
	}
	if u.damaged {
		frame.Data = nil
	}
	if c.audio != nil {
		c.audio.Emit(frame)
		return nil
	}
	if c.state != nil {
		c.state.apply(frame, u.state)
	}
	frame.Format = c.opaque
	c.emit(frame)
	return nil
}

// checkAssumedCodec makes the video opaque unless its first unit is MPEG-4 part 2.
func (c *content) checkAssumedCodec(data []byte) {
	if c.assumed = false; !mpeg4.HasStartCode(data) {
		c.opaque = &reassembly.Format{Kind: reassembly.Video, Codec: reassembly.Opaque, ClockRate: c.format().ClockRate}
		c.video = nil
	}
}

// withhold counts a unit that came too late to be decoded.
func (c *content) withhold(u *unit) {
	c.run.Frame = reassembly.Frame{Format: c.format(), PTS: u.pts, Arrival: u.arrival, Withheld: true}
	c.emit(&c.run.Frame)
}

func (c *content) reset() {
	if c.video != nil {
		c.video.Reset()
	}
	if c.state != nil {
		*c.state = streamState{}
	}
}
