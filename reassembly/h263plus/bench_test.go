package h263plus_test

import (
	"testing"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/h263plus"
	"github.com/rxd/rxd/reassembly/internal/harness"
)

func loops(tb testing.TB) map[string]func() {
	loop := func(payloads []sender.Payload) func() {
		return harness.Loop(tb, with(h263plus.VRC{}), 90000, "", payloads, 48*3600)
	}
	copies := sender.H263Plus(clip.H263(), sender.H263PlusOptions{HeaderBits: clipHeaderBits})
	return map[string]func(){
		"plain":   loop(sender.H263Plus(clip.H263(), sender.H263PlusOptions{})),
		"rebuilt": loop(copies[1:]),
		"VRC":     loop(sender.H263VRC(sender.VRCByGroups(clip.H263(), 3), sender.H263PlusOptions{})),
	}
}

func TestPushDoesNotAllocate(t *testing.T) {
	for name, push := range loops(t) {
		t.Run(name, func(t *testing.T) { harness.NoAllocations(t, push) })
	}
}

func BenchmarkPush(b *testing.B) {
	for name, push := range loops(b) {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				push()
			}
		})
	}
}
