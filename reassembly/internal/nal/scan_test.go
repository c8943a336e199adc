package nal

import (
	"bytes"
	"testing"
)

func TestHasStartCodeAtEveryOffset(t *testing.T) {
	for _, size := range []int{3, 33, 34, 35, 65, 66, 67, 98, 99, 129, 130, 131, 257, 258, 259, 700} {
		for at := range 2 * (size - 2) {
			data := bytes.Repeat([]byte{0xA5}, size)
			if at >= size-2 { // again, behind a false alarm
				at -= size - 2
				copy(data, []byte{0, 0, 3})
			}
			for _, last := range []byte{0, 1, 3, 0x81} {
				copy(data[at:], []byte{0, 0, last})
				if hasStartCode(data) != (last == 1) {
					t.Fatalf("wrong about 00 00 %02x at %d of %d", last, at, size)
				}
			}
		}
	}
}

func FuzzHasStartCode(f *testing.F) {
	f.Add(bytes.Repeat([]byte{0, 1, 0, 0x80, 0, 0, 3}, 30))
	f.Fuzz(func(t *testing.T, data []byte) {
		if want := bytes.Contains(data, shortStartCode); hasStartCode(data) != want {
			t.Fatalf("want %v", want)
		}
	})
}
