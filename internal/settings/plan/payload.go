package plan

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/rxd/rxd/internal/codec"
	"github.com/rxd/rxd/internal/settings/config"
	"github.com/rxd/rxd/internal/settings/sdp"
	"github.com/rxd/rxd/internal/settings/textfile"
	"github.com/rxd/rxd/reassembly"
)

// codecOf goes by the rtpmap line, and only without one by the number.
func codecOf(format sdp.Format) (codec.Format, bool) {
	if format.Name != "" || format.Err != nil {
		return codec.Lookup(format.Name)
	}
	return codec.Static(format.Type)
}

func supported(format sdp.Format) bool {
	_, ok := codecOf(format)
	return ok
}

func unsupportedError(name, hint string) error {
	return fmt.Errorf("the codec %s is not supported%s: use one of %s", textfile.Quote(name), hint, strings.Join(codec.Names(), ", "))
}

// namedCodec returns the codec that the user named, or the zero one.
func (p *planner) namedCodec() (codec.Format, error) {
	name := p.settings.Codec
	known, ok := codec.Lookup(name)
	if !ok && name != "" {
		return known, p.errorf("codec", "%w", unsupportedError(name, config.Suggest(name, codec.Names())))
	}
	return known, nil
}

// newPayload has a codec judge a format's parameters. Its messages may repeat
// any of them.
func (p *planner) newPayload(known codec.Format, format sdp.Format) (payload Payload, warnings []string, err error) {
	params := reassembly.ParseParams(format.FMTP)
	reassembler, err := known.New(reassembly.Config{
		ClockRate: cmp.Or(format.ClockRate, known.ClockRate),
		Channels:  format.Channels,
		Params:    params,
		Emit:      func(*reassembly.Frame) {},
		Warn:      func(message string) { warnings = append(warnings, textfile.Printable(message)) },
	}, p.plan.Options)
	if err != nil {
		return Payload{}, nil, errors.New(textfile.Printable(err.Error()))
	}
	described := reassembler.Format()
	return Payload{
		Type: format.Type, Name: known.Name, ClockRate: described.ClockRate,
		Channels: format.Channels, Params: params, Format: described,
	}, warnings, nil
}

// listPayloads sorts a section's formats into media, silence and retransmission.
func (p *planner) listPayloads(c *candidate) error {
	var faults []error
	for _, format := range c.media.Formats {
		known, ok := codecOf(format)
		switch {
		case format.Silent():
			c.Silent = append(c.Silent, format.Type)
		case format.Err != nil:
			faults = append(faults, format.Err)
		case ok:
			if err := p.addPayload(c, known, format); err != nil {
				faults = append(faults, err)
			}
		}
	}
	if len(c.Payloads) == 0 {
		if len(faults) > 0 {
			return faults[0]
		}
		return p.noCodecError(&c.media)
	}
	for _, fault := range faults {
		c.warnings = append(c.warnings, fault.Error()+" (that payload type is left out)")
	}
	c.Kind = c.Payloads[0].Format.Kind
	c.listRedundancy(&c.media)
	c.listRetransmissions()
	return nil
}

func (p *planner) addPayload(c *candidate, known codec.Format, format sdp.Format) error {
	position := cmp.Or(format.FMTPPosition, format.Position)
	payload, warnings, err := p.newPayload(known, format)
	if err != nil {
		advice := "correct the SDP, or use " + p.name("fmtp")
		if key := p.correctionKey(); key != "" {
			advice = "check " + p.name(key) + " as well as the SDP"
		}
		return position.Errorf("%s: %w; %s", known.Name, err, advice)
	}
	for _, warning := range warnings {
		c.warnings = append(c.warnings, fmt.Sprintf("%s: %s", position, warning))
	}
	c.Payloads = append(c.Payloads, payload)
	return nil
}

// noCodecError explains a section in which no format is supported.
func (p *planner) noCodecError(media *sdp.Media) error {
	first := slices.IndexFunc(media.Formats, sdp.Format.Primary)
	if first < 0 {
		return media.Position.Errorf("the section has only DTMF, comfort noise, retransmissions or redundancy: list them in the section of their media")
	}
	format := media.Formats[first]
	assigned, _ := codec.Assignment(format.Type)
	if name := cmp.Or(format.Name, assigned); name != "" {
		return format.Position.Errorf("%w", unsupportedError(name, ""))
	}
	return media.Position.Errorf(`payload type %d has no a=rtpmap line: add one, as in "a=rtpmap:%[1]d H264/90000", or name the format with %s`,
		format.Type, p.name("codec"))
}

// listRetransmissions pairs each RTX type with the payload that its apt names
// (RFC 4588 §8.1).
func (c *candidate) listRetransmissions() {
	const maxType = 127
	for _, format := range c.media.Formats {
		if !format.Retransmission() {
			continue
		}
		apt, _ := reassembly.ParseParams(format.FMTP).Int("apt", -1, maxType)
		if !slices.ContainsFunc(c.media.Formats, func(f sdp.Format) bool { return int64(f.Type) == apt }) {
			c.warnings = append(c.warnings, format.Position.Errorf(
				`ignored retransmission type %d: say which type of the m= line it repairs, as in "a=fmtp:%[1]d apt=%d"`, format.Type, c.Payloads[0].Type).Error())
		} else if c.hasType(uint8(apt)) || c.Redundancy[uint8(apt)] != "" {
			if c.RTX == nil {
				c.RTX = map[uint8]uint8{}
			}
			c.RTX[format.Type] = uint8(apt)
		}
	}
}

func (t *Track) hasType(payloadType uint8) bool {
	return slices.ContainsFunc(t.Payloads, func(p Payload) bool { return p.Type == payloadType })
}

// bareCandidate returns the one track of a stream that has no SDP.
func (p *planner) bareCandidate() (*candidate, error) {
	s := &p.settings
	if p.mode == Receive && s.Listen == "" {
		return nil, p.errorf("", "the stream has no input: give a camera's URL, %s with a file, or %s with HOST:PORT", p.name("sdp"), p.name("listen"))
	}
	c := &candidate{Track: Track{AnyType: true, Silent: []uint8{sdp.ComfortNoise}}}
	var err error
	if c.Key, err = p.key(&c.media); err != nil {
		return nil, err
	}
	if s.Codec == "" {
		if key := p.correctionKey(); key != "" {
			return nil, p.errorf(key, "without an SDP it needs %s as well", p.name("codec"))
		}
		return c, nil
	}

	known, err := p.namedCodec()
	if err != nil {
		return nil, err
	}
	payload, warnings, err := p.newPayload(known, sdp.Format{FMTP: fmtpParameters(s.FMTP), ClockRate: s.ClockRate})
	if err != nil {
		return nil, p.errorf("codec", "%s: %w", known.Name, err)
	}
	if len(known.StaticTypes) > 0 {
		payload.Type = known.StaticTypes[0]
	}
	c.Kind, c.Payloads, c.warnings = payload.Format.Kind, []Payload{payload}, warnings
	return c, nil
}
