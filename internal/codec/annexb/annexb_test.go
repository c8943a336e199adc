package annexb

import (
	"bytes"
	"slices"
	"testing"
)

func check(t *testing.T, data []byte) {
	t.Helper()
	if want := bytes.Contains(data, shortStartCode); HasStartCode(data) != want {
		t.Fatalf("HasStartCode(%x) is not %v", data, want)
	}
	if got, want := slices.Collect(Units(data)), bytes.Split(data, startCode)[1:]; !slices.EqualFunc(got, want, bytes.Equal) {
		t.Fatalf("%x has the units %x, want %x", data, got, want)
	}
}

func TestStartCodesAtEveryOffset(t *testing.T) {
	for _, size := range []int{4, 129, 130, 131, 132, 257, 258, 259, 260, 700} {
		for _, opening := range [][]byte{nil, {0, 0, 3}, startCode} {
			for _, code := range [][]byte{startCode, shortStartCode, {0, 0, 0}, {0, 0, 3}, {0, 0, 0x81}} {
				for at := range size {
					data := bytes.Repeat([]byte{0xA5}, size)
					copy(data, opening)
					copy(data[at:], code)
					check(t, data)
				}
			}
		}
	}
}

func FuzzStartCodes(f *testing.F) {
	f.Add(append(bytes.Repeat([]byte{0, 1, 0, 0x80, 0, 0, 3}, 30), 0, 0, 0, 1, 9))
	f.Fuzz(check)
}
