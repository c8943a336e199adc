package extract

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"github.com/rxd/rxd/internal/driver/probe"
	"github.com/rxd/rxd/internal/settings/config"
	"github.com/rxd/rxd/internal/settings/plan"
	"github.com/rxd/rxd/internal/settings/sdp"
)

var errNotChosen = errors.New("no chosen stream is of this section")

// newPlan takes a nil session for none.
func newPlan(settings config.Stream, session *sdp.Session) (*plan.Stream, error) {
	planned, err := plan.FromSession(settings, session, plan.Inspect)
	if err != nil {
		return nil, SettingsError{err}
	}
	return planned, nil
}

// agrees reports whether --codec is absent, or names the stream's own.
func agrees(settings config.Stream, stream *probe.Stream) bool {
	return settings.Codec == "" || isCodec(settings.Codec, stream)
}

// obstacle says why a stream cannot be written, unless the settings overcome that.
func obstacle(settings config.Stream, s *probe.Stream) string {
	switch {
	case s.LacksKey() && settings.SRTP.KeyFile != "":
		return ""
	case s.LacksKey() && (s.Encryption != probe.SRTP || s.Format.Name != ""):
	case s.LacksRate() && (settings.ClockRate != 0 || settings.FMTP != ""):
		return ""
	case settings.Codec != "" && !isCodec(settings.Codec, s): // the user's word holds
		return ""
	}
	return s.Obstacle()
}

// planTracks plans for tracks as the capture's SDPs or their packets describe
// them. Each keeps the number of its section, if no two have the same: an offer
// and its answer number their sections alike (RFC 3264 §6).
func planTracks(settings config.Stream, tracks []track, found finding) (*job, error) {
	if len(tracks) > sdp.MaxSections {
		return nil, fmt.Errorf("one output takes at most %d tracks", sdp.MaxSections)
	}
	first, j := tracks[0][0], &job{}
	settings.Name, settings.SDP = first.Name(), ""
	// Until all of a stream has been seen, the pipeline must tell its types.
	if len(tracks) == 1 && (!agrees(settings, first) || first.Format.Name == "" || first.Session == nil && found.partial) {
		return planBare(settings, first)
	}
	numbered := !slices.ContainsFunc(tracks, func(t track) bool {
		return t[0].Session == nil || len(where(tracks, func(other track) bool { return other[0].Section == t[0].Section })) > 1
	})
	session := sdp.Session{Name: first.Media().Position.File}
	for number, t := range tracks {
		if numbered {
			number = t[0].Section
		}
		for len(session.Media) <= number {
			session.Media = append(session.Media, sdp.Media{Err: errNotChosen})
		}
		t = t.withRepairs(found.Streams)
		session.Media[number] = addressed(t.media(), t[0], j.routes.place(t...))
	}
	var err error
	if j.plan, err = newPlan(settings, &session); err != nil {
		return nil, err
	}
	j.plan.Skipped = where(j.plan.Skipped, func(s plan.Skipped) bool { return !errors.Is(session.Media[s.Number].Err, errNotChosen) })
	return j, nil
}

// planBare plans for a stream as recv does without an SDP.
func planBare(settings config.Stream, stream *probe.Stream) (j *job, err error) {
	if settings.Codec == "" && (settings.FMTP != "" || settings.ClockRate != 0) {
		settings.Codec = stream.Format.Name
	}
	j = &job{}
	if j.plan, err = newPlan(settings, nil); err != nil {
		return nil, err
	}
	track := &j.plan.Tracks[0]
	track.Addr, track.RTCP.Port = j.routes.place(stream), max(stream.To.Port(), stream.To.Port()+1)
	return j, nil
}

// addressed returns a media section as it would be had it been written for the
// stream at an address, with the stream's payload type first.
func addressed(media sdp.Media, stream *probe.Stream, addr netip.AddrPort) sdp.Media {
	if media.Port != addr.Port() {
		media.RTCP.Port = 0
	}
	media.Addr, media.Port = addr.Addr(), addr.Port()
	media.Senders, media.Blocked = nil, nil
	used := typeIn(&media, stream)
	isUsed := func(f sdp.Format) bool { return f.Type == used }
	media.Formats = append(where(media.Formats, isUsed), slices.DeleteFunc(slices.Clone(media.Formats), isUsed)...)
	return media
}
