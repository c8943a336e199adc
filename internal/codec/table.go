package codec

import (
	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/g711"
	"github.com/rxd/rxd/reassembly/h263"
	"github.com/rxd/rxd/reassembly/h263plus"
	"github.com/rxd/rxd/reassembly/h264"
	"github.com/rxd/rxd/reassembly/h265"
	"github.com/rxd/rxd/reassembly/latm"
	"github.com/rxd/rxd/reassembly/mp2t"
	"github.com/rxd/rxd/reassembly/mp4v"
	"github.com/rxd/rxd/reassembly/mpeg4generic"
	"github.com/rxd/rxd/reassembly/opus"
	"github.com/rxd/rxd/reassembly/vp8"
)

var table = []Format{
	{
		Name: "h264", Aliases: []string{"avc", "h.264"}, ClockRate: 90000, Extension: "h264",
		New: plain(h264.New), Recognize: h264.Recognize, Opens: opensH264,
	},
	{
		Name: "h265", Aliases: []string{"hevc", "h.265"}, ClockRate: 90000, Extension: "h265",
		New: plain(h265.New), Recognize: h265.Recognize, Opens: opensH265,
	},
	{
		Name: "mpeg4-generic", Aliases: []string{"aac", "mp4g"},
		New: plain(mpeg4generic.New),
	},
	{
		Name: "mp4v-es", Aliases: []string{"mpeg4", "mp4v", "m4v"}, ClockRate: 90000, Extension: "m4v",
		New: plain(mp4v.New),
	},
	{
		Name: "mp4a-latm", Aliases: []string{"latm", "aac-latm", "mp4a"}, Extension: "aac",
		New: plain(latm.New),
	},
	{
		Name: "h263-1998", Aliases: []string{"h263-2000", "h263p", "h263+"}, ClockRate: 90000, Extension: "h263",
		New: newH263Plus,
	},
	{
		Name: "h263", ClockRate: 90000, StaticTypes: []uint8{34}, Extension: "h263",
		New: plain(h263.New),
	},
	{
		Name: "vp8", ClockRate: 90000, Extension: "ivf",
		New: plain(vp8.New),
	},
	{
		Name: "opus", ClockRate: 48000, Extension: "opus",
		New: plain(opus.New),
	},
	{
		Name: "pcmu", Aliases: []string{"ulaw", "mulaw"}, ClockRate: 8000, StaticTypes: []uint8{0}, Extension: "wav",
		New: plain(g711.NewPCMU),
	},
	{
		Name: "pcma", Aliases: []string{"alaw"}, ClockRate: 8000, StaticTypes: []uint8{8}, Extension: "wav",
		New: plain(g711.NewPCMA),
	},
	{
		Name: "mp2t", Aliases: []string{"mpegts"}, ClockRate: 90000, StaticTypes: []uint8{33}, Extension: "ts",
		New: plain(mp2t.New),
	},
}

func newH263Plus(config reassembly.Config, options Options) (reassembly.Reassembler, error) {
	config.Salvage = options.Salvage
	return h263plus.New(config, h263plus.VRC{AllSyncCopies: options.AllSyncCopies, Threads: options.Threads})
}
