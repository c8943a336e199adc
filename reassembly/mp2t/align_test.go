package mp2t_test

import (
	"bytes"
	"slices"
	"testing"

	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/internal/harness"
	"github.com/rxd/rxd/reassembly/mp2t"
)

// realign sends packets with a trailer each in payloads of a size, and returns what is written.
func realign(t *testing.T, packets []byte, trailer, size int, drop ...int) (written []byte) {
	var stream []byte
	for packet := range slices.Chunk(packets, 188) {
		stream = append(append(stream, packet...), make([]byte, trailer)...)
	}
	for _, frame := range harness.New(t, mp2t.New, 90000, "").Play(sender.Bare(stream, size, 900, 90000), drop...) {
		written = append(written, frame.Data...)
	}
	return written
}

func TestPayloadsOfAnySizeAreRealigned(t *testing.T) {
	packets := transport(60)
	for _, trailer := range []int{0, 4, 16} {
		for size := 20; size <= 1500; size++ {
			if written := realign(t, packets, trailer, size); !bytes.Equal(written, packets) {
				t.Errorf("%d-byte packets in payloads of %d: %d bytes written of %d", 188+trailer, size, len(written), len(packets))
			}
		}
	}
}

func TestLossCostsOnlyThePacketsThatItTouches(t *testing.T) {
	packets := transport(60)
	for _, trailer := range []int{0, 16} {
		for size := 200; size <= 1500; size++ {
			stride := 188 + trailer
			first, end := (4*size+trailer)/stride, (5*size+stride-1)/stride
			want := slices.Concat(packets[:first*188], packets[end*188:])
			if written := realign(t, packets, trailer, size, 4); !bytes.Equal(written, want) {
				t.Errorf("%d-byte packets in payloads of %d: %d bytes written, want %d", stride, size, len(written), len(want))
			}
		}
	}
}
