package extract

import (
	"bytes"
	"math/rand/v2"
	"os"
	"runtime"
	"testing"
	"time"

	"github.com/rxd/rxd/internal/settings/config"
	ct "github.com/rxd/rxd/internal/sim/capturetest"
	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/sink"
)

// heavyVideo returns H.264 of about 4 Mbit/s in packets of 1200 bytes: the clip,
// over and over, with each picture's last slice lengthened.
func heavyVideo(pictures int) []ct.Packet {
	units, filler, random := clip.H264(), make([]byte, 19_000), rand.New(rand.NewPCG(1, 1))
	for i := range filler {
		filler[i] = byte(1 + random.IntN(255)) // no zero, so no start code
	}
	long := make([]clip.Unit, pictures)
	for i := range long {
		unit, rounds := units[i%len(units)], i/len(units)
		unit.Data = append(bytes.Clone(unit.Data), filler...)
		unit.PTS += int64(rounds*len(units)) * 3600
		unit.At += time.Duration(rounds*len(units)) * 40 * time.Millisecond
		long[i] = unit
	}
	payloads, _ := sender.H264(long, sender.H264Options{Mode: 1})
	source := sender.Source{SSRC: 1, PayloadType: 96}
	return ct.Flow(alice, bobVideo, source.Packets(payloads))
}

// BenchmarkExtract reads a capture of about 200 MB from the page cache.
func BenchmarkExtract(b *testing.B) {
	const pictures = 9600
	packets := heavyVideo(pictures)
	count, options := len(packets), trial{packets: packets, sdp: ct.SDP("192.0.2.2", videoLines)}.options(b, "")
	info, err := os.Stat(options.Capture)
	if err != nil {
		b.Fatal(err)
	}
	options.Existing = sink.Overwrite
	for _, c := range []struct{ name, sdp, output string }{
		{"sdp to null", options.Stream.SDP, os.DevNull},
		{"sdp to file", options.Stream.SDP, b.TempDir() + "/out.h264"},
		{"no sdp to null", "", os.DevNull},
	} {
		options.Stream.SDP, options.Stream.Outputs = c.sdp, []config.Output{{Path: c.output}}
		b.Run(c.name, func(b *testing.B) {
			b.SetBytes(info.Size())
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			for b.Loop() {
				if report, err := Run(b.Context(), options); err != nil || report.Tracks[0].FramesWritten != pictures {
					b.Fatalf("%+v, %v", report.Tracks, err)
				}
			}
			runtime.ReadMemStats(&after)
			b.ReportMetric(float64(after.Mallocs-before.Mallocs)/float64(b.N*count), "allocs/packet")
		})
	}
}
