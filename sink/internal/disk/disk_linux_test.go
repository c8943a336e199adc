package disk

import (
	"testing"

	"golang.org/x/sys/unix"
)

func TestReservedRoomIsBoundedAndGivenBack(t *testing.T) {
	const size, slack = 1 << 20, 64 << 10
	f := create(t)
	if !f.reserving {
		t.Skip("the temporary folder is not on ext4")
	}
	spare := func() int64 {
		var stat unix.Stat_t
		if err := unix.Fstat(int(f.fd), &stat); err != nil || stat.Size != size {
			t.Fatalf("size %d, error %v", stat.Size, err)
		}
		return stat.Blocks*512 - size
	}
	if _, err := f.Append([][]byte{make([]byte, size)}); err != nil {
		t.Fatal(err)
	}
	if got := spare(); f.reserving && (got < maxReserve || got > maxReserve+slack) {
		t.Errorf("%d bytes are reserved", got)
	}
	if f.Trim(); spare() > slack {
		t.Errorf("%d bytes stay reserved", spare())
	}
}
