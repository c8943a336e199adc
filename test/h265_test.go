package test

import (
	"testing"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
)

const nalH265 nalCodec = "h265"

func h265Encoding(params string) []string {
	return []string{"-c:v", "libx265", "-preset", "ultrafast", "-x265-params", "log-level=error:frame-threads=1:keyint=10:" + params}
}

func TestH265FromFFmpeg(t *testing.T) {
	t.Parallel()
	for name, params := range map[string]string{
		"open GOP":                "open-gop=1",
		"slices and suffix SEI":   "slices=3:hash=1:aud=1:open-gop=0",
		"two temporal sub-layers": "temporal-layers=1",
	} {
		t.Run(name, func(t *testing.T) { nalH265.fromFFmpeg(t, "", h265Encoding(params)) })
	}
	t.Run("recognised", func(t *testing.T) { nalH265.fromFFmpeg(t, "-", h265Encoding("")) })
}

func TestH265FromGStreamer(t *testing.T) {
	t.Parallel()
	for alignment, payloader := range map[string]string{"au": "aggregate-mode=zero-latency", "nal": "config-interval=-1 mtu=400"} {
		t.Run(alignment, func(t *testing.T) { nalH265.fromGStreamer(t, h265Encoding("slices=3"), alignment, payloader) })
	}
}

func TestH265Interleaved(t *testing.T) {
	nalH265.interleaved(t, clip.H265(), func(interleaving sender.Interleaving) ([]sender.Payload, string) {
		return sender.H265(clip.H265(), sender.H265Options{Interleaving: interleaving})
	})
}
