package extract

import (
	"math"
	"net/netip"
	"slices"

	"github.com/rxd/rxd/internal/driver/probe"
	"github.com/rxd/rxd/internal/settings/plan"
	"github.com/rxd/rxd/internal/settings/sdp"
)

// chooseAll makes a job of each stream that can be written, and lists each
// that cannot. After a partial survey, no stream's end is known.
func (c *chooser) chooseAll(streams []*probe.Stream, partial bool) (choice, error) {
	var chosen choice
	byDestination := map[netip.AddrPort][]*job{}
	for _, stream := range streams {
		session, wanted := c.describe(stream)
		if !wanted || !isMedia(stream) {
			continue
		}
		planned, err := c.planOneOfAll(stream, session)
		if err != nil {
			chosen.skipped = append(chosen.skipped, skipped{stream.Key, err})
			continue
		}
		j := &job{plan: planned, sources: []uint32{stream.SSRC}, lastPacket: stream.LastPacket}
		j.reinvites = c.followReinvites(planned, []*probe.Stream{stream})
		if partial {
			j.lastPacket = math.MaxInt64
		}
		chosen.jobs, byDestination[stream.To] = append(chosen.jobs, j), append(byDestination[stream.To], j)
	}
	if len(chosen.jobs) == 0 {
		return choice{}, refusef("none of the streams can be written")
	}

	// Retransmissions have an SSRC of their own (RFC 4588 §5.3).
	for _, stream := range where(streams, func(s *probe.Stream) bool { return s.Format.Retransmission() }) {
		jobs := byDestination[stream.To]
		if i := slices.IndexFunc(jobs, func(j *job) bool { _, ok := j.plan.Tracks[0].RTX[stream.Types[0]]; return ok }); i >= 0 {
			jobs[i].sources, jobs[i].lastPacket = append(jobs[i].sources, stream.SSRC), max(jobs[i].lastPacket, stream.LastPacket)
		}
	}
	return chosen, nil
}

// describe returns the one-section SDP of a stream, if it has one, and whether
// --track lets it through. The user's SDP yields to the capture's own only
// where its port differs.
func (c *chooser) describe(stream *probe.Stream) (session *sdp.Session, wanted bool) {
	if c.session == nil {
		return stream.Session, c.ofWantedKind(stream)
	}
	best, bestRank := 0, unfit
	for number := range c.session.Media {
		media := &c.session.Media[number]
		if r := c.rank(media, stream); r > bestRank {
			best, bestRank = number, r
		} else if format, _ := stream.FormatIn(media); bestRank == unfit && format.Retransmission() {
			stream.Describe(media)
		}
	}
	if bestRank == unfit || bestRank < samePort && stream.Session != nil {
		return stream.Session, c.ofWantedKind(stream)
	}
	media := c.session.Media[best : best+1]
	if !stream.Describe(&media[0]) {
		return stream.Session, c.ofWantedKind(stream)
	}
	return &sdp.Session{Name: c.session.Name, Media: media}, c.wantsTrack(best, media[0].Kind)
}

func (c *chooser) planOneOfAll(stream *probe.Stream, session *sdp.Session) (*plan.Stream, error) {
	settings := c.settings
	settings.Name = stream.Name()
	settings.Outputs = slices.Clone(settings.Outputs)
	for i := range settings.Outputs {
		settings.Outputs[i].Track = ""
	}
	// Among many streams, --codec and its parameters are for those not known.
	if stream.Format.Name != "" && !isCodec(settings.Codec, stream) {
		settings.Codec, settings.FMTP, settings.ClockRate = "", "", 0
	}
	if obstacle := stream.Obstacle(); obstacle != "" && settings.Codec == "" {
		return nil, refusef("%s", obstacle)
	}
	if session == nil || !agrees(settings, stream) {
		return planBare(settings, stream)
	}
	return newPlan(settings, &sdp.Session{Name: session.Name, Media: []sdp.Media{addressed(session.Media[0], stream)}})
}
