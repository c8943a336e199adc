// Package mpeg4 holds what the MPEG-4 payload formats share: the last step
// from reassembled AAC or MPEG-4 part 2 video to frames.
package mpeg4

import (
	"encoding/hex"
	"errors"
	"fmt"

	"github.com/rxd/rxd/reassembly"
)

// VideoClockRate is the usual RTP clock of video.
const VideoClockRate = 90000

// maxConfigSize is the ceiling on a decoder configuration, in bytes.
const maxConfigSize = 16 << 10

// ErrNoClockRate says that neither the caller nor the configuration gave one.
var ErrNoClockRate = errors.New("the clock rate is unknown: give --clock-rate, or a config parameter that holds the sample rate")

// ConfigParam returns the bytes of the config parameter, or nil if it has none.
func ConfigParam(params reassembly.Params) ([]byte, error) {
	text := params["config"]
	if text == "" {
		return nil, nil
	}
	if len(text) > 2*maxConfigSize {
		return nil, fmt.Errorf("fmtp parameter config is over the limit of %d bytes", maxConfigSize)
	}
	config, err := hex.DecodeString(text)
	if err != nil {
		return nil, fmt.Errorf("fmtp parameter config is %.40q: it must be pairs of hexadecimal digits", text)
	}
	return config, nil
}
