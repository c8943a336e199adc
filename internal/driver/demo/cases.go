package demo

import (
	"fmt"
	"slices"
	"time"

	"github.com/rxd/rxd/internal/codec/aac"
	"github.com/rxd/rxd/internal/settings/config"
	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/netsim"
	"github.com/rxd/rxd/internal/sim/sender"
)

// network reorders and duplicates packets, well within the wait.
var network = netsim.Model{Jitter: 60 * time.Millisecond, Duplicates: 0.05}

// A scenario is one stream of the demo, and the file that must come of it.
type scenario struct {
	title     string
	file      string
	settings  config.Stream
	datagrams []sender.Datagram
	want      []byte
	// wanted says in words what want is.
	wanted string
}

func scenarios() ([]scenario, error) {
	sound, err := interleavedAAC()
	return []scenario{interleavedH264(), sound, damagedVRC()}, err
}

// number gives the payloads sequence numbers that wrap early on.
func number(payloads []sender.Payload) []sender.Datagram {
	return (&sender.Source{SSRC: 0x727864, PayloadType: 96, Sequence: 65520}).Packets(payloads)
}

func interleavedH264() scenario {
	pictures := clip.H264()
	payloads, fmtp := sender.H264(pictures, sender.H264Options{
		Mode: 2, Size: 600, Interleaving: sender.Interleaving{Pictures: 5, Seed: 1, FirstDON: 65500},
	})
	show := scenario{
		title: "H.264 in mode 2, slices interleaved over five pictures", file: "mode2.h264",
		settings: config.Stream{Codec: "h264", FMTP: fmtp}, datagrams: number(payloads), wanted: "the clip",
	}
	for _, picture := range pictures {
		show.want = append(show.want, picture.Data...)
	}
	return show
}

func interleavedAAC() (scenario, error) {
	units := clip.AAC()
	payloads, fmtp := sender.InterleavedAAC(units, clip.AACConfig())
	show := scenario{
		title: "AAC in MPEG4-GENERIC, units interleaved over three packets", file: "interleaved.aac",
		settings: config.Stream{Codec: "mpeg4-generic", FMTP: fmtp}, datagrams: number(payloads), wanted: "the clip",
	}
	format, err := aac.ParseConfig(clip.AACConfig())
	for i := 0; i < len(units) && err == nil; i++ {
		show.want, err = format.AppendADTS(show.want, units[i].Data)
	}
	return show, err
}

// damagedVRC loses a packet of thread 1, which costs that thread its pictures
// up to the next sync picture and thread 0 nothing.
func damagedVRC() scenario {
	pictures := sender.VRCByGroups(clip.H263(), 2)
	datagrams := number(sender.H263VRC(pictures, sender.H263PlusOptions{MaxSize: 600}))
	hit := 2 + slices.IndexFunc(pictures, func(p sender.VRCPicture) bool { return p.Thread == 1 && !p.Sync })
	show := scenario{
		title: "H.263+ in two VRC threads, a packet of thread 1 lost", file: "vrc.h263",
		settings: config.Stream{Codec: "h263-1998"}, datagrams: slices.Delete(datagrams, pictures[hit].First, pictures[hit].First+1),
	}
	damaged, withheld := false, 0
	for i, picture := range pictures {
		damaged = i == hit || damaged && !picture.Sync
		switch {
		case damaged && picture.Thread == 1:
			withheld++
		case !picture.Sync || picture.Thread == 0:
			show.want = append(show.want, picture.Data...)
		}
	}
	show.wanted = fmt.Sprintf("the clip less the %d pictures that the loss spoiled", withheld)
	return show
}
