package pipeline

import (
	"math"
	"time"

	"github.com/rxd/rxd/internal/clock"
	"github.com/rxd/rxd/internal/observe/stats"
	"github.com/rxd/rxd/reassembly/h263plus"
	"github.com/rxd/rxd/sink"
)

// Stats returns the counters, with ages as of now or of the last packet, if that is later.
func (s *Stream) Stats(now time.Time) stats.Report {
	stream := stats.Stream{Name: s.plan.Name, Outputs: []stats.Output{}}
	outputs := make(map[Output]sink.Stats, len(s.outputs))
	for i, output := range s.outputs {
		outputs[output] = output.Stats()
		stream.Outputs = append(stream.Outputs, s.outputStats(i, outputs[output]))
	}
	report := stats.Report{Streams: []stats.Stream{stream}}
	for _, t := range s.tracks {
		track := t.stats(clock.Latest(now, t.now))
		t.addLosses(&track.Counters, outputs)
		report.Tracks = append(report.Tracks, track)
	}
	return report
}

func (s *Stream) outputStats(i int, from sink.Stats) stats.Output {
	planned := &s.plan.Outputs[i]
	output := stats.Output{
		Name: planned.Target(), Format: from.Format, State: from.State, File: from.File,
		FramesWritten: from.FramesWritten, FramesDropped: from.FramesDropped,
		BytesWritten: from.BytesWritten, BytesQueued: from.BytesQueued, WriteErrors: from.WriteErrors,
	}
	for _, index := range planned.Tracks {
		output.Tracks = append(output.Tracks, s.plan.Tracks[index].Number)
	}
	if from.Err != nil {
		output.Error = from.Err.Error()
	}
	return output
}

// addLosses accounts for the frames that outputs took and then lost. They
// leave frames_written only at the end, since a counter must not fall.
func (t *track) addLosses(counters *stats.Counters, outputs map[Output]sink.Stats) {
	lostByAll := int64(math.MaxInt64)
	for i := range t.outlets {
		lost := outputs[t.outlets[i].output].Lost[t.outlets[i].slot]
		counters.FramesDropped += lost
		lostByAll = min(lostByAll, lost)
	}
	if t.stream.finished {
		counters.FramesWritten -= min(lostByAll, counters.FramesWritten)
	}
}

func (t *track) stats(now time.Time) stats.Track {
	track := stats.Track{
		Stream: t.stream.plan.Name, Track: t.plan.Number, Kind: string(t.plan.Kind),
		State: t.state(), Listen: t.plan.Addr.String(), CNAME: t.control.cname,
		Counters:    t.counters,
		JitterMS:    clock.Milliseconds(t.control.session.Reception.Jitter()),
		LatencyMS:   clock.Milliseconds(t.wait.Wait()),
		RoundTripMS: clock.Milliseconds(t.repair.nacks.RoundTrip.Estimate()),
	}
	track.PacketsKernelDropped = t.kernelDrops()
	if len(t.plan.Payloads) > 0 {
		track.Codec = t.plan.Payloads[0].Name
	}
	if ssrc, following := t.selector.Active(); following {
		age := clock.Milliseconds(now.Sub(t.selector.Heard()))
		track.SSRC, track.Sender, track.LastPacketAgeMS = ssrc, t.selector.From().String(), &age
	}
	if current := t.media.current; current != nil {
		format := current.reassembler.Format()
		track.Codec, track.Kind, track.Width, track.Height = current.format.Name, string(format.Kind), format.Width, format.Height
		if vrc, ok := current.reassembler.(*h263plus.Reassembler); ok {
			for _, thread := range vrc.Threads() {
				track.Threads = append(track.Threads, stats.Thread(thread))
			}
		}
	}
	return track
}

func (t *track) state() string {
	switch d := &t.diagnosis; {
	case d.lastMedia.IsZero():
		return stats.Listening
	case d.silent || t.selector.Left():
		return stats.Silent
	case d.waiting:
		return stats.AwaitingKeyframe
	default:
		return stats.Receiving
	}
}
