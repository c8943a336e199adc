package latm

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/rxd/rxd/internal/codec/aac"
	"github.com/rxd/rxd/internal/codec/bitio"
	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/internal/mpeg4"
)

var errConfigNowhere = errors.New("fmtp has cpresent=0 and no config, so the AAC configuration is nowhere: " +
	"add config=, or set cpresent=1 if the stream carries it")

// configure reads the fmtp parameters.
func (r *Reassembler) configure(config reassembly.Config) error {
	signalled, err := mpeg4.ConfigParam(config.Params)
	if err != nil {
		return err
	}
	// RFC 6416 makes 1 the default, but senders that give a config and no
	// cpresent seldom mean that. The payloads settle it.
	usual := int64(0)
	if signalled == nil {
		usual = 1
	}
	present, err := config.Params.Int("cpresent", usual, 1)
	if err != nil {
		return err
	}
	r.inBand = present == 1
	if signalled == nil && !r.inBand {
		return errConfigNowhere
	}

	var asc []byte
	if signalled != nil {
		switch r.mux, err = r.parseSignalled(signalled); {
		case err == nil:
			asc = r.bytesOf(r.mux.asc)
		case errors.Is(err, errOpaque):
			return r.configureOpaque(config, signalled)
		case !r.inBand:
			return fmt.Errorf("fmtp parameter config is no StreamMuxConfig: %w", err)
		default:
			r.mux = muxConfig{}
			r.quirks.Note("fmtp parameter config is no StreamMuxConfig: waiting for one in the stream")
		}
	}
	r.audio, err = mpeg4.NewAudio(config, asc, &r.quirks)
	return err
}

func (r *Reassembler) parseSignalled(signalled []byte) (muxConfig, error) {
	reader := bitio.NewReader(signalled)
	mux, err := readMuxConfig(&reader)
	if mux.audio.CoreRate == 0 {
		if audio, bareErr := aac.ParseConfig(signalled); bareErr == nil {
			r.quirks.Note("fmtp parameter config is a bare AudioSpecificConfig: assuming one unit to an element")
			return muxConfig{subframes: 1, streams: 1, asc: bitio.NewReader(signalled), audio: audio}, nil
		}
	}
	return mux, err
}

// configureOpaque sets up for a multiplex that is passed on in whole elements.
func (r *Reassembler) configureOpaque(config reassembly.Config, signalled []byte) error {
	audio := r.mux.audio
	r.opaque = &reassembly.Format{
		Kind: reassembly.Audio, Codec: reassembly.Opaque, ClockRate: cmp.Or(config.ClockRate, audio.SampleRate),
		Config: signalled, SampleRate: audio.SampleRate, Channels: cmp.Or(audio.Channels, config.Channels),
	}
	if r.opaque.ClockRate == 0 {
		return mpeg4.ErrNoClockRate
	}
	return nil
}
