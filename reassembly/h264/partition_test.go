package h264_test

import (
	"strings"
	"testing"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/reassembly/h264"
	"github.com/rxd/rxd/reassembly/h265"
	"github.com/rxd/rxd/reassembly/internal/nal/naltest"
)

// partitioned returns an IDR picture in three units, and then pictures of
// partitions A, B and C.
func partitioned(count int) []clip.Unit {
	units := [][][]byte{{sps(orderType2, onlyFrames, noVUI), pps("1", "0"), slice(0x65, 0, 0, golomb(0))}}
	for n := 1; n <= count; n++ {
		units = append(units, [][]byte{slice(0x42, 0, n%16, strings.Repeat("1", 2*n)), unit(0x43, golomb(0), "0110110101"), unit(0x44, golomb(0), "1011011101")})
	}
	return pictures(units...)
}

func TestMarkerOnPartitionADoesNotEndThePicture(t *testing.T) {
	payloads := naltest.Singles(partitioned(4))
	for i := 3; i < len(payloads); i++ {
		payloads[i].Marker = payloads[i].Data[0] == 0x42
	}
	naltest.ExpectPictures(t, codec.Rig(t, "").Play(payloads), partitioned(4))
}

func TestLostPartitionIsDamage(t *testing.T) {
	for partition := range 3 {
		frames := codec.Rig(t, "").Play(naltest.Singles(partitioned(3)), 6+partition)
		naltest.ExpectFlags(t, frames, "K p p! p")
		if written := len(frames[2].Data) > 0; written != (partition > 0) {
			t.Errorf("without partition %c, %d bytes are written", 'A'+partition, len(frames[2].Data))
		}
	}
}

func TestPartitionsAreRecognized(t *testing.T) {
	var payloads [][]byte
	for _, payload := range naltest.Singles(partitioned(12))[3:] {
		payloads = append(payloads, payload.Data)
	}
	if as264, as265 := h264.Recognize(payloads), h265.Recognize(payloads); !as264 || as265 {
		t.Errorf("recognised as H.264: %t; as H.265: %t", as264, as265)
	}
}

func TestIntraNeedsEverySliceWholeAndI(t *testing.T) {
	predicted := unit(0x41, golomb(50), golomb(0), golomb(0), "0010", "10101010")
	sent := pictures(
		[][]byte{sps(orderType2, onlyFrames, noVUI), pps("1", "0"), slice(0x65, 0, 0, golomb(0))},
		[][]byte{slice(0x41, 0, 1), slice(0x41, 50, 1)},
		[][]byte{slice(0x41, 0, 2), predicted},
		[][]byte{slice(0x41, 0, 3), slice(0x41, 30, 3), slice(0x41, 60, 3)},
	)
	for i, frame := range codec.Rig(t, "").Play(naltest.Singles(sent), 8) {
		if frame.Intra != (i == 1) || frame.Keyframe != (i == 0) {
			t.Errorf("frame %d: intra %t, keyframe %t", i, frame.Intra, frame.Keyframe)
		}
	}
}
