package jpeg_test

import (
	"testing"

	"github.com/rxd/rxd/reassembly/internal/harness"
	"github.com/rxd/rxd/reassembly/jpeg"
)

func loop(tb testing.TB) func() {
	return harness.Loop(tb, jpeg.New, 90000, "", striped(tb, 0, 0).packetize(255, 200, false), 3000)
}

func TestPushDoesNotAllocate(t *testing.T) { harness.NoAllocations(t, loop(t)) }

func BenchmarkPush(b *testing.B) {
	push := loop(b)
	b.ReportAllocs()
	for b.Loop() {
		push()
	}
}
