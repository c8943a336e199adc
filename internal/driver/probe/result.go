package probe

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/rxd/rxd/internal/input/capture"
)

// A Result is what a survey has found.
type Result struct {
	// Streams is in order of appearance.
	Streams []*Stream
	// Unconfirmed holds the flows that have RTP's header, but are too short or too
	// erratic to be taken for it unless the user says so.
	Unconfirmed []*Stream
	Tally       capture.Tally
	// Warnings are the survey's own. The tally has more.
	Warnings []string

	counts
}

// Result describes the packets so far, which the tally counts. The survey may
// go on afterwards.
func (s *Survey) Result(tally capture.Tally) *Result {
	r := &Result{Tally: tally, counts: counts{maps.Clone(s.counts.otherUDP), s.counts.rtcp}}
	r.Streams = s.describe(slices.Collect(maps.Values(s.streams)))
	linkMoves(r.Streams)
	candidates := slices.AppendSeq(slices.Collect(maps.Values(s.young)), maps.Values(s.old))
	r.Unconfirmed = s.describe(candidates)
	linkFEC(r.Streams, r.Unconfirmed)
	for _, f := range candidates {
		r.addOther(f)
	}
	if s.forgotten > 0 {
		r.Warnings = append(r.Warnings, fmt.Sprintf(
			"the capture has more than the limit of %d streams, so %d of the shortest are left out: split it with editcap", maxStreams, s.forgotten))
	}
	if s.signals.full {
		r.Warnings = append(r.Warnings, fmt.Sprintf(
			"the capture's SDPs exceed the limit of %d or of %d MiB, so the later ones are not used: split it with editcap",
			maxDescriptions, maxDescriptionBytes>>20))
	}
	return r
}

func (s *Survey) describe(flows []*flow) []*Stream {
	slices.SortFunc(flows, func(a, b *flow) int { return cmp.Compare(a.firstPacket, b.firstPacket) })
	streams := make([]*Stream, len(flows))
	for i, f := range flows {
		stream := f.snapshot()
		s.signals.identify(stream)
		stream.findEncryption(s.handshakes[stream.To])
		stream.Digits = f.digits(stream)
		if stream.Transport != PlainTS { // whose timestamps are its arrival times
			stream.JitterMS = f.timing.jitterMS(stream.Format.ClockRate)
		}
		streams[i] = stream
	}
	return streams
}
