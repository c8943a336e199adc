package pipeline

import (
	"github.com/rxd/rxd/internal/pipeline/gate"
	"github.com/rxd/rxd/internal/settings/config"
	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/sink"
)

// An outlet is one track's way into one output.
type outlet struct {
	output Output
	slot   int // the track's index in the output
	gate   gate.Gate
}

func (t *track) connect(output Output, slot int) {
	t.outlets = append(t.outlets, outlet{output, slot, gate.Gate{Exact: t.stream.plan.OnLoss == config.Keyframe}})
}

func (t *track) closeGates() {
	for i := range t.outlets {
		t.outlets[i].gate.Close()
	}
}

// deliver offers a frame to each output, and counts what became of it.
func (t *track) deliver(frame *reassembly.Frame, filler bool) {
	if t.stream.pastDuration(t, frame) {
		return
	}
	var queued, dropped int64
	waiting := false
	for i := range t.outlets {
		switch t.outlets[i].write(t.media.ssrc, frame) {
		case sink.Queued:
			queued++
		case sink.Dropped:
			dropped++
		case sink.Skipped:
		}
		waiting = waiting || t.outlets[i].gate.Waiting()
	}
	if filler {
		return
	}
	t.counters.FramesDropped += dropped
	switch {
	case queued > 0:
		t.counters.FramesWritten++
		t.stream.noteWritten(frame)
	case dropped == 0 && len(t.outlets) > 0 && (len(frame.Data) > 0 || frame.Withheld):
		t.counters.FramesWithheld++
	}
	t.noteWaiting(waiting && queued == 0, frame)
	t.considerKeyframe(frame, waiting)
}

func (o *outlet) write(ssrc uint32, frame *reassembly.Frame) sink.Result {
	resuming := o.output.NeedsKeyframe(o.slot)
	if resuming {
		o.gate.Close()
	}
	if admitted := o.gate.Admit(frame); admitted != nil {
		return o.output.Write(o.slot, ssrc, admitted)
	}
	if resuming && !frame.Keyframe && !frame.Withheld && len(frame.Data) > 0 {
		// The output will refuse it too, and knows whether that is its own fault.
		return o.output.Write(o.slot, ssrc, frame)
	}
	return sink.Skipped
}
