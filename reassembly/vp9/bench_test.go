package vp9_test

import (
	"testing"

	"github.com/rxd/rxd/reassembly/internal/harness"
	"github.com/rxd/rxd/reassembly/vp9"
)

func loop(tb testing.TB) func() {
	return harness.Loop(tb, vp9.New, 90000, "", layered(10, 2000, 1200), 10*3000)
}

func TestPushDoesNotAllocate(t *testing.T) { harness.NoAllocations(t, loop(t)) }

func BenchmarkPush(b *testing.B) {
	push := loop(b)
	b.ReportAllocs()
	for b.Loop() {
		push()
	}
}
