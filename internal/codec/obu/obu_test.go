package obu_test

import (
	"bytes"
	"testing"

	"github.com/bluenviron/mediacommon/v2/pkg/codecs/av1"

	"github.com/rxd/rxd/internal/codec/bitio"
	"github.com/rxd/rxd/internal/codec/obu"
)

func TestSequenceWithADecoderModel(t *testing.T) {
	var w bitio.Writer
	for _, field := range [][2]int{
		{2, 3}, {0, 2}, // profile 2, moving pictures
		{1, 1}, {1, 32}, {30, 32}, {1, 1}, {0b010, 3}, // timing
		{1, 1}, {15, 5}, {1, 32}, {9, 5}, {9, 5}, // the model
		{1, 1}, {1, 5}, // display delays, and two operating points
		{0, 12}, {8, 5}, {1, 1}, {1, 1}, {0, 33}, {1, 1}, {7, 4},
		{0, 12}, {4, 5}, {0, 1}, {0, 1},
		{10, 4}, {10, 4}, {1919, 11}, {1079, 11},
		{0, 9}, {0b11, 2}, {0, 3}, // tools
		{0b1000, 4}, {0, 1}, {0, 2}, // 10 bits
	} {
		w.Put(int64(field[0]), field[1])
	}
	want := obu.Sequence{Profile: 2, Level: 8, Tier: 1, Width: 1920, Height: 1080, HighBitDepth: true, SubsamplingX: true}
	if got, ok := obu.ParseSequence(w.Data); !ok || got != want {
		t.Errorf("got %+v, %v", got, ok)
	}
}

// FuzzSequence compares with mediacommon, on the headers that it takes.
func FuzzSequence(f *testing.F) {
	f.Add([]byte("\x00\x00\x00\x04\x3C\xFF\xBC\xDA\xF9\x00\x40"))
	f.Add([]byte("\x38\x0C\xFF\xD8\x10\x10\xD0\x02"))
	f.Fuzz(func(t *testing.T, payload []byte) {
		got, ok := obu.ParseSequence(payload)
		var want av1.SequenceHeader
		if want.Unmarshal(append([]byte{0x08}, payload...)) != nil || want.SeqProfile > 2 {
			return
		}
		color := want.ColorConfig
		if !ok || got.Width != want.Width() || got.Height != want.Height() || got.Level != int(want.SeqLevelIdx[0]) ||
			got.TwelveBit != color.TwelveBit || got.Monochrome != color.MonoChrome || got.SubsamplingX != color.SubsamplingX ||
			got.SubsamplingY != color.SubsamplingY || got.ChromaPosition != int(color.ChromaSamplePosition) {
			t.Errorf("got %+v, %v; want %+v", got, ok, want)
		}
	})
}

func FuzzCut(f *testing.F) {
	f.Add([]byte("\x36\x08\x01ab"))
	f.Fuzz(func(t *testing.T, data []byte) {
		unit, _, ok := obu.Cut(data)
		if !ok {
			return
		}
		again, rest, ok := obu.Cut(unit.Append(nil))
		if !ok || len(rest) > 0 || again.Type() != unit.Type() || again.SpatialLayer() != unit.SpatialLayer() || !bytes.Equal(again.Payload, unit.Payload) {
			t.Errorf("%+v came back as %+v", unit, again)
		}
	})
}
