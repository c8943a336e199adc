package mpeg4generic_test

import (
	"testing"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/internal/harness"
	"github.com/rxd/rxd/reassembly/mpeg4generic"
)

func loops(tb testing.TB) map[string]func() {
	audio := func(pattern [][]int) func() {
		units := clip.AAC()
		payloads, fmtp := sender.AAC(units, clip.AACConfig(), pattern)
		return harness.Loop(tb, mpeg4generic.New, clip.AACRate, fmtp, payloads, int64(len(units))*1024)
	}
	pictures := clip.MPEG4()
	payloads, fmtp := sender.MPEG4Generic(pictures, sender.MPEG4Options{Header: sender.MPEG4Header{Size: 16, RAP: 1}})
	return map[string]func(){
		"aac":         audio(nil),
		"interleaved": audio(simple),
		"video":       harness.Loop(tb, mpeg4generic.New, 90000, "streamtype=4;"+fmtp, payloads, int64(len(pictures))*3600),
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
