package pipeline

import (
	"math"
	"time"

	"github.com/rxd/rxd/internal/clock"
	"github.com/rxd/rxd/internal/observe/problem"
	"github.com/rxd/rxd/internal/observe/stats"
	"github.com/rxd/rxd/reassembly/h263plus"
	"github.com/rxd/rxd/sink"
)

// Stats returns the counters, with ages as of now or of the last packet, if that is later.
func (s *Stream) Stats(now time.Time) stats.Report {
	stream := stats.Stream{Name: s.plan.Name, Outputs: []stats.Output{}}
	if s.plan.Live {
		stream.Live = &stats.Live{Readers: s.readers}
	}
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
		Name: planned.Target(), Format: from.Format, State: from.State, File: from.File, FileBytes: from.FileBytes,
		FramesWritten: from.FramesWritten, FramesDropped: from.FramesDropped,
		BytesWritten: from.BytesWritten, BytesQueued: from.BytesQueued, WriteErrors: from.WriteErrors,
	}
	for _, p := range from.Problems {
		output.Problems = append(output.Problems, problem.Problem(p))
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
		Stream: t.stream.plan.Name, Track: t.plan.Number, Kind: string(t.plan.Kind), OnLoss: string(t.stream.plan.OnLoss),
		State: t.monitor.State(), Listen: t.plan.Addr.String(), CNAME: t.rtcp.SourceCNAME(),
		Problems:    t.monitor.Problems(),
		Counters:    t.counters,
		JitterMS:    clock.Milliseconds(t.rtcp.Reception().Jitter()),
		LatencyMS:   clock.Milliseconds(t.gapWait()),
		RoundTripMS: clock.Milliseconds(t.feedback.RoundTrip().Estimate()),
	}
	track.PacketsKernelDropped = t.kernelDrops()
	t.addRedundancyStats(&track, now)
	errorPPM, correction := t.timeline.Clock()
	track.ClockErrorPPM, track.TimeCorrectionMS = math.Round(errorPPM), clock.Milliseconds(correction)
	if len(t.plan.Payloads) > 0 {
		track.Codec = t.plan.Payloads[0].Name
	}
	if ssrc, following := t.selector.Active(); following {
		age := clock.Milliseconds(now.Sub(t.selector.LastPacket()))
		track.SSRC, track.Sender, track.LastPacketAgeMS = ssrc, t.selector.From().String(), &age
	}
	if current := t.payloads.Current(); current != nil {
		format := current.Reassembler.Format()
		track.Codec, track.Kind, track.Width, track.Height = current.Format.Name, string(format.Kind), format.Width, format.Height
		if vrc, ok := current.Reassembler.(*h263plus.Reassembler); ok {
			for _, thread := range vrc.Threads() {
				track.Threads = append(track.Threads, stats.Thread(thread))
			}
		}
	}
	return track
}

// kernelDrops puts the drops of a shared socket down to its first track.
func (t *track) kernelDrops() (dropped int64) {
	for i, e := range t.stream.endpoints {
		if t.stream.env.Dropped != nil && !e.onlyRTCP && e.tracks[0] == t {
			dropped += t.stream.env.Dropped(i)
		}
	}
	return dropped
}
