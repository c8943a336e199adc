package aac_test

import (
	"testing"

	"github.com/rxd/rxd/internal/codec/aac"
)

func TestLeadingChannelsLooksPastFillAndData(t *testing.T) {
	for name, test := range map[string]struct {
		unit []byte
		want int
	}{
		"a single channel":           {[]byte{0b000_00000}, 1},
		"a pair behind fill":         {[]byte{0b110_0001_0, 0b0000000_0, 0b01_000000}, 2},
		"a pair behind aligned data": {[]byte{0b100_0000_1, 1, 0xFF, 0b001_00000}, 2},
		"fill past the end":          {[]byte{0b110_1111_1, 0xFF}, 0},
		"nothing":                    {nil, 0},
	} {
		if got := aac.LeadingChannels(test.unit); got != test.want {
			t.Errorf("%s: %d channels, want %d", name, got, test.want)
		}
	}
}
