package pipeline_test

import (
	"bytes"
	"slices"
	"time"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
)

// The H.264 clip's shape.
const (
	clipPictures = 48
	clipGroup    = 16
	clipInterval = 40 * ms
	clipLength   = clipPictures * clipInterval
	clipTicks    = clipPictures * 3600
)

var h264Clip = clip.H264()

func videoSource() *sender.Source {
	return &sender.Source{SSRC: videoSSRC, PayloadType: 96, Sequence: 65500, TimestampBase: 1<<32 - 50_000}
}

// packetize sends pictures in mode 1, in small packets.
func packetize(source *sender.Source, pictures []clip.Unit) []sender.Datagram {
	payloads, _ := sender.H264(pictures, sender.H264Options{Mode: 1, Size: 200})
	return source.Packets(payloads)
}

// looped returns the clip so many times over.
func looped(rounds int) (pictures []clip.Unit) {
	for round := range rounds {
		for _, picture := range h264Clip {
			picture.At += time.Duration(round) * clipLength
			picture.PTS += int64(round) * clipTicks
			pictures = append(pictures, picture)
		}
	}
	return pictures
}

func later(delay time.Duration, datagrams []sender.Datagram) []sender.Datagram {
	datagrams = slices.Clone(datagrams)
	for i := range datagrams {
		datagrams[i].At += delay
	}
	return datagrams
}

// firstAt returns the index of the first datagram sent at or after a time.
func firstAt(datagrams []sender.Datagram, at time.Duration) int {
	return slices.IndexFunc(datagrams, func(d sender.Datagram) bool { return d.At >= at })
}

// speech returns G.711 packets of 20 ms, from the given time on both clocks.
func speech(source *sender.Source, at, mediaTime time.Duration, count int) (datagrams []sender.Datagram) {
	for i := range count {
		offset := time.Duration(i) * 20 * ms
		datagrams = append(datagrams, source.Packet(sender.Payload{
			Data: bytes.Repeat([]byte{0x11}, 160), At: at + offset, Timestamp: int64((mediaTime + offset) / (125 * time.Microsecond)),
		}))
	}
	return datagrams
}

// audioLength returns how long the first track's G.711 plays, and how much of it is silence.
func (r *rig) audioLength() (total, silence time.Duration) {
	for _, frame := range r.frames[0] {
		total += time.Duration(len(frame.Data)) * 125 * time.Microsecond
		silence += time.Duration(len(frame.Data)-bytes.Count(frame.Data, []byte{0x11})) * 125 * time.Microsecond
	}
	return total, silence
}
