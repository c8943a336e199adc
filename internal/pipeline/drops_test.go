package pipeline_test

import (
	"slices"
	"testing"

	"github.com/rxd/rxd/internal/pipeline"
	"github.com/rxd/rxd/internal/settings/config"
	"github.com/rxd/rxd/internal/sim/sender"
)

func TestLossIsPutDownToTheSocketOnlyIfThatDropped(t *testing.T) {
	for _, dropped := range []int64{0, 5} {
		r := newRig(t, audio, func(_ *config.Stream, env *pipeline.Env) {
			env.Dropped = func(int) int64 { return dropped }
		})
		r.play(audioPort, slices.Delete(speech(&sender.Source{SSRC: 1}, 0, 0, 100), 30, 35))
		equal(t, "packets_kernel_dropped", r.track().PacketsKernelDropped, dropped)
		equal(t, "a warning", r.logs.FilterMessageSnippet("socket buffer overflowed").Len() == 1, dropped > 0)
	}
}
