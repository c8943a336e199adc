package naltest

import (
	"encoding/binary"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rxd/rxd/internal/sim/sender"
)

const fewPayloads = 10

// Recognition tests that nearly any few payloads of the codec are recognised,
// and that none of the other codec or of another format are.
func (c Codec) Recognition(t *testing.T, other func([][]byte) bool) {
	for _, size := range []int{200, 600, 1200, 60000} {
		_, payloads := c.inOrder(t, c.Clip(), size)
		for _, stream := range [][]sender.Payload{payloads, Singles(c.Clip())} {
			data := make([][]byte, len(stream))
			for i, payload := range stream {
				data[i] = payload.Data
			}
			few, many := windows(data, fewPayloads, c.Recognize), windows(data, 4*fewPayloads, c.Recognize)
			if wrong := windows(data, fewPayloads, other); few < 0.9 || many < 1 || wrong > 0 {
				t.Errorf("size %d: recognised %.2f of short runs and %.2f of long; the other codec claims %.2f", size, few, many, wrong)
			}
		}
	}
	random := rand.New(rand.NewPCG(1, 2))
	for name, stream := range foreignStreams(random) {
		for _, length := range []int{fewPayloads, 100} {
			if share := windows(stream, length, c.Recognize); share > 0 {
				t.Errorf("%s: recognised %.3f of the runs of %d", name, share, length)
			}
		}
	}
	c.stillPicture(t, other)
	if c.Recognize(nil) || c.Recognize(make([][]byte, 100)) {
		t.Error("recognised nothing at all")
	}
}

// stillPicture repeats one keyframe, so only its SPS can tell the codec.
func (c Codec) stillPicture(t *testing.T, other func([][]byte) bool) {
	slice := c.slices(c.Clip()[0].Data)[0][:21]
	still := slices.Repeat(append(c.sets(), slice), 25)
	if !c.Recognize(still) || other(still) {
		t.Error("a still picture with its parameter sets was not told apart")
	}
	if c.Recognize(slices.Repeat([][]byte{slice}, 100)) {
		t.Error("recognised one payload without end, as silent audio has")
	}
}

// windows returns the share of the runs of a length that are recognised.
func windows(payloads [][]byte, length int, recognize func([][]byte) bool) float64 {
	runs, recognized := len(payloads)-length+1, 0
	for i := range runs {
		if recognize(payloads[i : i+length]) {
			recognized++
		}
	}
	return float64(recognized) / float64(runs)
}

// foreignStreams returns payloads with the headers of other formats, and noise
// for their coded data.
func foreignStreams(random *rand.Rand) map[string][][]byte {
	noise := func(n int) (data []byte) {
		for len(data) < n {
			data = binary.BigEndian.AppendUint64(data, random.Uint64())
		}
		return data[:n]
	}
	headed := func(header ...byte) func(int) []byte {
		return func(int) []byte { return slices.Concat(header, noise(20+random.IntN(1000))) }
	}
	formats := map[string]func(i int) []byte{
		"encrypted": headed(), "VP8": headed(0x10), "VP8 continued": headed(0), "VP8 extended": headed(0x90, 0x80),
		"AAC": headed(0, 0x10), "H.263+": headed(4, 0, 0x80), "H.263": headed(0, 0x40, 0, 0), "MPEG-TS": headed(0x47, 1, 0),
		"Opus, quiet":   func(int) []byte { return slices.Concat([]byte{0x08, 0x01}, noise(5+random.IntN(9))) },
		"Opus, doubled": func(int) []byte { return slices.Concat([]byte{0x41, 0x9A}, noise(1+2*(5+random.IntN(50)))) },
		"G.711 silence": func(int) []byte { return slices.Repeat([]byte{0x55}, 160) },
		"G.711 tone": func(i int) []byte {
			return append([]byte{0x41, 0xC1, byte(i)}, noise(157)...)
		},
	}
	streams := map[string][][]byte{}
	for toc := range byte(128) {
		formats[fmt.Sprintf("Opus with TOC %#x", toc)] = func(int) []byte {
			return append([]byte{toc}, noise(2*(10+random.IntN(100)))...)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(formats)) {
		for i := range 120 {
			streams[name] = append(streams[name], formats[name](i))
		}
	}
	return streams
}
