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
	// A unit repeats, as a packet of its own every 20 ms.
	repeated := func(rtpmap string, clockRate int, unit string) []sample {
		payloads := sender.Bare(bytes.Repeat([]byte(unit), 10), len(unit), int64(clockRate/50), clockRate)
		for i := range payloads {
			payloads[i].Marker = clockRate == 90000
		}
		return []sample{{rtpmap, "", payloads}}
	}
	zeros := func(size int) string { return string(make([]byte, size)) }
	all := map[string][]sample{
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

		"vp9":       repeated("VP9/90000", 90000, "\x0c\x82\x49\x83\x42\x00\x13\xF0\x0E\xF0"),
		"av1":       repeated("AV1/90000", 90000, "\x28\x0c\x08\x00\x00\x00\x04\x3C\xFF\xBC\xDA\xF9\x00\x40\x30\x10"),
		"jpeg":      repeated("JPEG/90000", 90000, "\x00\x00\x00\x00\x41\x32\x02\x02\x00\x01\xFF\xFF\x28\xA2\x8A\x00"),
		"multiopus": repeated("multiopus/48000/3", 48000, "\xFC\x02\xFF\xFE\xF8\xFF\xFE"),
		"g722":      repeated("G722/8000", 8000, zeros(160)),
		"g729":      repeated("G729/8000", 8000, zeros(20)),
		"amr":       repeated("AMR/8000", 8000, "\xF0\x40"+zeros(12)),
		"amr-wb":    repeated("AMR-WB/16000", 16000, "\xF0\x04"+zeros(17)),
		"l16":       repeated("L16/8000", 8000, zeros(320)),
		"l24":       repeated("L24/8000/1", 8000, zeros(480)),
		"mpa":       repeated("MPA/90000", 90000, zeros(4)+"\xFF\xFD\x14\xC0"+zeros(92)),
	}
	for kbps := 16; kbps <= 40; kbps += 8 {
		for _, name := range []string{fmt.Sprint("g726-", kbps), fmt.Sprint("aal2-g726-", kbps)} {
			all[name] = repeated(name+"/8000", 8000, zeros(kbps*20/8))
		}
	}
	return all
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
