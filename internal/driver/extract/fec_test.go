package extract

import (
	"maps"
	"slices"
	"testing"

	ct "github.com/rxd/rxd/internal/sim/capturetest"
	"github.com/rxd/rxd/internal/sim/protect"
	"github.com/rxd/rxd/internal/sim/sender"
)

func TestRedundancyIsUsedUnasked(t *testing.T) {
	payloads, _ := sender.H264(sender.Bulky(60, 6250), sender.H264Options{Mode: 1})
	media := (&sender.Source{SSRC: 1, PayloadType: 96}).Packets(payloads)
	lossy := func(packets []sender.Datagram) []ct.Packet {
		return ct.Flow(alice, bobVideo, slices.Concat(packets[:50], packets[51:290], packets[291:]))
	}
	columns, rows := protect.Matrix(media, 10, 10)
	matrix := ct.Merge(lossy(media), ct.Flow(alice, "192.0.2.2:5006", columns), ct.Flow(alice, "192.0.2.2:5008", rows[:3]))

	var red, flexfec []sender.Datagram
	for _, packet := range media {
		red = append(red, protect.RED(97, packet))
	}
	flexSource := &sender.Source{SSRC: 2, PayloadType: 98}
	for members := range slices.Chunk(red, 10) {
		flexfec = append(flexfec, protect.FlexFEC03(flexSource, members))
	}
	browser := ct.Merge(lossy(red), ct.Flow(alice, bobVideo, flexfec))
	browserSDP := ct.SDP("192.0.2.2", "m=video 5004 RTP/AVP 95 96 97 98\r\na=rtpmap:95 VP8/90000\r\na=rtpmap:96 H264/90000\r\n"+
		"a=rtpmap:97 red/90000\r\na=rtpmap:98 flexfec-03/90000")

	want := trial{packets: ct.Flow(alice, bobVideo, media), output: "out"}.run(t).files["out"]
	for name, tr := range map[string]trial{
		"a matrix":               {packets: matrix, output: "out"},
		"a matrix with an SDP":   {packets: matrix, output: "out", sdp: ct.SDP("192.0.2.2", videoLines)},
		"a matrix into a folder": {packets: matrix},
		"FlexFEC over RED":       {packets: browser, output: "out", sdp: browserSDP},
		"the same into a folder": {packets: browser, sdp: browserSDP},
	} {
		o := tr.run(t)
		files := slices.Collect(maps.Values(o.files))
		if o.err != nil || len(files) != 1 || files[0] != want || o.report.Tracks[0].PacketsRecovered != 2 || o.warnings != "" {
			t.Errorf("%s: %d files, %+v, warnings %q; %v", name, len(files), o.report.Tracks, o.warnings, o.err)
		}
	}
}
