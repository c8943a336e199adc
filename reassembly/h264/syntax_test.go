package h264_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/internal/nal/naltest"
)

// These tests need features that the clip's encoder lacks, so they write headers by hand.

// unit packs a header and fields of 0s and 1s, with a stop bit.
func unit(header byte, fields ...string) []byte {
	data := []byte{header}
	for i, bit := range strings.Join(fields, "") + "1" {
		if i%8 == 0 {
			data = append(data, 0)
		}
		data[len(data)-1] |= byte(bit-'0') << (7 - i%8)
	}
	return data
}

func golomb(n int) string {
	code := fmt.Sprintf("%b", n+1)
	return strings.Repeat("0", len(code)-1) + code
}

// sps describes 176 by 144, or by 288 with fields, with four bits of frame_num.
// rest is what follows the cropping flag.
func sps(order, frames, rest string) []byte {
	return unit(0x67, fmt.Sprintf("%08b%08b%08b", 88, 0, 30), golomb(0), golomb(0), order, golomb(1), "0", golomb(10), golomb(8), frames, "10", rest)
}

const (
	onlyFrames = "1"
	withFields = "00"
	noVUI      = "0"
)

var (
	orderType1 = golomb(1) + "0" + golomb(0) + golomb(0) + golomb(1) + golomb(3)
	orderType2 = golomb(2)
)

func pps(groups, redundant string) []byte {
	return unit(0x68, golomb(0), golomb(0), "00", groups, "11", "000", "111", "00", redundant)
}

// slice returns an I slice. rest is what follows frame_num.
func slice(header byte, macroblock, frameNum int, rest ...string) []byte {
	return unit(header, golomb(macroblock), golomb(2), golomb(0), fmt.Sprintf("%04b", frameNum), strings.Join(rest, ""), "10101010")
}

func pictures(units ...[][]byte) (pictures []clip.Unit) {
	for i, units := range units {
		pictures = append(pictures, clip.Unit{Data: naltest.Join(units...), PTS: int64(3000 * i), Keyframe: units[0][0] == 0x67})
	}
	return pictures
}

func TestFieldsArePaired(t *testing.T) {
	const top, bottom, frame = "10", "11", "0"
	fields := pictures(
		[][]byte{sps(orderType2, withFields, noVUI), pps("1", "0"), slice(0x65, 0, 0, top, golomb(0))},
		[][]byte{codec.Delimiter, slice(0x41, 0, 0, bottom)},
		[][]byte{slice(0x41, 0, 1, bottom), slice(0x41, 50, 1, bottom)},
		[][]byte{slice(0x41, 0, 1, top), slice(0x41, 50, 1, top)},
		[][]byte{slice(0x41, 0, 2, top)}, // unpaired
		[][]byte{slice(0x41, 0, 3, frame)},
	)
	pair := func(first, second clip.Unit) clip.Unit {
		first.Data = slices.Concat(first.Data, second.Data)
		return first
	}
	want := []clip.Unit{pair(fields[0], fields[1]), pair(fields[2], fields[3]), fields[4], fields[5]}
	naltest.ExpectPictures(t, codec.Rig(t, "").Play(naltest.Singles(fields)), want)
	naltest.ExpectPictures(t, codec.Rig(t, "").Play(naltest.Singles(want)), want)
	naltest.ExpectFlags(t, codec.Rig(t, "").Play(naltest.Singles(fields), 7, 8), "K p! ?p p")
	naltest.ExpectFlags(t, codec.Rig(t, "").Play(naltest.Singles(fields), 6), "K p! p p")
}

func TestSlicesInAnyOrder(t *testing.T) {
	picture := func(frameNum int, macroblocks ...int) (units [][]byte) {
		for _, macroblock := range macroblocks {
			units = append(units, slice(0x41, macroblock, frameNum))
		}
		return units
	}
	want := pictures(
		[][]byte{sps(orderType2, onlyFrames, noVUI), pps("1", "0"), slice(0x65, 60, 0, golomb(0)), slice(0x65, 0, 0, golomb(0))},
		picture(1, 30, 0, 60), picture(2, 60, 0, 30), picture(3, 0, 60, 30),
	)
	naltest.ExpectPictures(t, codec.Rig(t, "").Play(naltest.Singles(want)), want)
	// The slice at the top is there, but no longer proves that none came before it.
	naltest.ExpectFlags(t, codec.Rig(t, "").Play(naltest.Singles(want), 7), "K p ?p! p")
}

func TestRedundantSlicesStayWithTheirPicture(t *testing.T) {
	for _, groups := range []string{
		golomb(0),
		golomb(1) + golomb(0) + golomb(5) + golomb(6),
		golomb(1) + golomb(1),
		golomb(2) + golomb(2) + golomb(0) + golomb(12) + golomb(30) + golomb(42),
		golomb(1) + golomb(4) + "1" + golomb(7),
		golomb(2) + golomb(6) + golomb(2) + "100110",
	} {
		want := pictures(
			[][]byte{sps(orderType2, onlyFrames, noVUI), pps(groups, "1"), slice(0x65, 0, 0, golomb(0), golomb(0)), slice(0x65, 0, 0, golomb(0), golomb(1))},
			[][]byte{slice(0x41, 0, 1, golomb(0)), slice(0x41, 0, 1, golomb(1))},
			[][]byte{slice(0x41, 0, 2, golomb(0))},
		)
		naltest.ExpectPictures(t, codec.Rig(t, "").Play(naltest.Singles(want)), want)
		naltest.ExpectFlags(t, codec.Rig(t, "").Play(naltest.Singles(want), 4), "K p! p")
	}
}

// mediacommon refuses each of these somewhere.
func TestUnusualStreamsGoOn(t *testing.T) {
	many := [][]byte{sps(orderType1, onlyFrames, "1"+"1"+"11111111"), pps("1", "0")} // the VUI is cut short
	for macroblock := range 99 {
		many = append(many, slice(0x65, macroblock, 0, golomb(0), golomb(0)))
	}
	want := pictures(many, [][]byte{slice(0x01, 0, 1, golomb(1))}, [][]byte{slice(0x01, 0, 1, golomb(3))})
	frames := codec.Rig(t, "").Play(naltest.Singles(want))
	naltest.ExpectPictures(t, frames, want)
	if format := frames[0].Format; format.Width != 176 || format.Height != 144 {
		t.Errorf("format %+v", format)
	}
}

func TestUnreadableSPSStillLeadsKeyframes(t *testing.T) {
	want := clip.H264()[16:32]
	units := sender.SplitAnnexB(want[0].Data)
	units[0] = units[0][:6]
	want[0].Data = naltest.Join(units...)
	naltest.ExpectPictures(t, codec.Rig(t, "").Play(naltest.Singles(want)), want)
}

func TestInOrder(t *testing.T) {
	restricted := func(reorder int) string { return "1" + "00000000" + "1" + "1" + "1111" + golomb(reorder) + golomb(1) }
	baseline := sps(orderType1, onlyFrames, noVUI)
	baseline[1] = 66
	for name, test := range map[string]struct {
		sps  []byte
		want bool
	}{
		"nothing tells":        {sps(orderType1, onlyFrames, noVUI), false},
		"Baseline":             {baseline, true},
		"order type 2":         {sps(orderType2, onlyFrames, noVUI), true},
		"the VUI forbids it":   {sps(orderType1, onlyFrames, restricted(0)), true},
		"the VUI allows it":    {sps(orderType1, onlyFrames, restricted(1)), false},
		"the VUI is cut short": {sps(orderType1, onlyFrames, "1"+"00000000"+"1"), false},
	} {
		if got := codec.Rig(t, codec.Sprop([][]byte{test.sps})).Reassembler.Format(); got.InOrder != test.want || got.Width != 176 {
			t.Errorf("%s: %+v", name, got)
		}
	}
}
