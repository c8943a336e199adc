package mpeg4generic_test

import (
	"testing"

	"github.com/rxd/rxd/internal/codec/aac"
	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/internal/harness"
	"github.com/rxd/rxd/reassembly/mpeg4generic"
)

func FuzzPackets(f *testing.F) {
	interleaved, fmtp := sender.InterleavedAAC(clip.AAC()[:9], clip.AACConfig())
	f.Add(fmtp, harness.Script(interleaved))
	f.Add("mode=CELP-vbr;sizeLength=13;indexLength=3;indexDeltaLength=3", harness.Script(interleaved))
	f.Add("mode=AAC-hbr", harness.Script([]sender.Payload{last(0, "\xFF\xF1\x4C\x80\x01\x3F\xFC\x21\x43")}))
	f.Add("streamtype=4", harness.Script([]sender.Payload{last(0, string(clip.MPEG4()[0].Data[:80]))}))
	for seed := range uint64(8) {
		tr := newTrial(seed)
		payloads, fmtp := sender.MPEG4Generic(tr.units[:8], tr.options)
		f.Add(tr.fmtp+fmtp+[]string{"", "streamtype=3"}[seed%2], harness.Script(payloads))
	}
	f.Fuzz(func(t *testing.T, fmtp string, script []byte) {
		if _, err := mpeg4generic.New(reassembly.Config{ClockRate: 48000, Params: reassembly.ParseParams(fmtp)}); err != nil {
			return
		}
		size := 0
		for i, frame := range newRig(t, fmtp).Fuzz(script) {
			if frame.Damaged && len(frame.Data) > 0 || frame.DecodeLead < 0 || frame.Duration < 0 {
				t.Fatalf("frame %d is %+v", i, frame)
			}
			if frame.Format.Codec == reassembly.AAC && len(frame.Data) > 0 && !frame.Withheld {
				if _, err := aac.ParseConfig(frame.Format.Config); err != nil {
					t.Fatalf("frame %d: %v", i, err)
				}
			}
			if frame.Format.Codec != reassembly.MPEG4Video {
				size += len(frame.Data)
			}
		}
		if size > len(script) {
			t.Fatalf("%d bytes came of %d", size, len(script))
		}
	})
}
