package pipeline_test

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/rxd/rxd/internal/codec"
	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
)

// A sample is a short, sound stream of one payload format.
type sample struct {
	rtpmap, fmtp string
	payloads     []sender.Payload
}

func (s sample) section() string {
	return fmt.Sprintf("m=video 5004 RTP/AVPF 96 97 101\na=rtpmap:96 %s\na=fmtp:96 %s\n", s.rtpmap, s.fmtp) +
		"a=rtpmap:97 rtx/90000\na=fmtp:97 apt=96\na=rtpmap:101 telephone-event/8000\na=rtcp-xr:pkt-loss-rle\n" + nackOffer + pliOffer
}

// samples returns the samples of each format, by its name in the codec table.
func samples() map[string][]sample {
	with := func(rtpmap string) func([]sender.Payload, string) sample {
		return func(payloads []sender.Payload, fmtp string) sample { return sample{rtpmap, fmtp, payloads} }
	}
	h264, h265 := with("H264/90000"), with("H265/90000")
	interleaving := sender.Interleaving{Pictures: 3, Seed: 1}
	aac, h263 := clip.AAC()[:18], clip.H263()[:13]
	vp8 := []clip.Unit{
		{Data: []byte("\x10\x02\x00\x9d\x01\x2a\x40\x01\xb4\x00 a keyframe")},
		{Data: []byte("\x11\x02\x00 another frame"), PTS: 3000, At: 33 * ms},
	}
	transport := bytes.Repeat(append([]byte{0x47, 1, 0, 0x10}, make([]byte, 184)...), 6)
	g711 := sender.Bare(bytes.Repeat([]byte{0x11}, 200), 20, 20, 8000)
	return map[string][]sample{
		"h264": {
			h264(sender.H264(h264Clip[:4], sender.H264Options{Mode: 1, Size: 300})),
			h264(sender.H264(h264Clip[:4], sender.H264Options{Mode: 2, Size: 300, Interleaving: interleaving})),
		},
		"h265": {
			h265(sender.H265(clip.H265()[:4], sender.H265Options{Size: 300})),
			h265(sender.H265(clip.H265()[:4], sender.H265Options{Size: 300, Interleaving: interleaving})),
		},
		"mpeg4-generic": {with("mpeg4-generic/48000")(sender.InterleavedAAC(aac, clip.AACConfig()))},
		"mp4a-latm":     {with("MP4A-LATM/48000")(sender.LATM(aac[:6], sender.LATMOptions{Config: clip.AACConfig(), InBand: 2}))},
		"mp4v-es":       {{"MP4V-ES/90000", "", sender.MPEG4Video(clip.MPEG4()[:4], 300)}},
		"h263-1998": {
			{"H263-1998/90000", "", sender.H263Plus(h263[:4], sender.H263PlusOptions{})},
			{"H263-1998/90000", "", sender.H263VRC(sender.VRCByGroups(h263, 2), sender.H263PlusOptions{})},
		},
		"h263": {{"H263/90000", "", sender.H263(h263[:4], sender.H263Options{MaxSize: 300})}},
		"vp8":  {{"VP8/90000", "", sender.VP8(vp8, sender.VP8Options{FragmentSize: 12, PictureIDs: true})}},
		"opus": {{"opus/48000/2", "", sender.Bare(bytes.Repeat([]byte{0xFC, 0xFF, 0xFE}, 10), 3, 960, 48000)}},
		"pcmu": {{"PCMU/8000", "", g711}},
		"pcma": {{"PCMA/8000", "", g711}},
		"mp2t": {{"MP2T/90000", "", sender.Bare(transport, 2*188, 900, 90000)}},
	}
}

func TestEveryFormatGoesThroughThePipeline(t *testing.T) {
	all := samples()
	for _, name := range codec.Names() {
		if len(all[name]) == 0 {
			t.Errorf("%s has no sample", name)
		}
		for _, sample := range all[name] {
			r := newRig(t, sample.section())
			r.play(videoPort, videoSource().Packets(sample.payloads))
			r.stream.Finish()
			track := r.track()
			equal(t, "codec", track.Codec, name)
			if track.FramesWritten < 2 || track.FramesDamaged+track.FramesWithheld+track.PacketsMalformed > 0 {
				t.Errorf("%s: %+v", name, track.Counters)
			}
		}
	}
}
