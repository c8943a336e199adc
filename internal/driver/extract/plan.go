package extract

import (
	"cmp"
	"errors"
	"maps"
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

// oneSession reports whether the capture's SDPs make the streams the tracks of
// one sender. An offer and its answer number their sections alike (RFC 3264 §6).
func oneSession(streams []*probe.Stream) bool {
	sections := map[int]bool{}
	for _, s := range streams {
		if s.Session == nil || sections[s.Section] || s.From.Addr() != streams[0].From.Addr() || !goesWith(s, streams[0]) {
			return false
		}
		sections[s.Section] = true
	}
	return true
}

// planSession plans for streams of which oneSession is true. Each track keeps
// the number of its section.
func planSession(settings config.Stream, streams []*probe.Stream) (*plan.Stream, error) {
	session := sdp.Session{Name: streams[0].Session.Name}
	for _, s := range streams {
		for len(session.Media) <= s.Section {
			session.Media = append(session.Media, sdp.Media{Err: errNotChosen})
		}
		session.Media[s.Section] = addressed(s.Session.Media[0], s)
	}
	planned, err := newPlan(settings, &session)
	if err != nil {
		return nil, err
	}
	planned.Skipped = where(planned.Skipped, func(s plan.Skipped) bool { return session.Media[s.Number].Err == nil })
	return planned, nil
}

// planBare plans for a stream without an SDP.
func planBare(settings config.Stream, stream *probe.Stream) (*plan.Stream, error) {
	// The pipeline follows a change of codec only if it is left to tell them.
	codecs := slices.Compact(slices.Sorted(maps.Values(stream.Recognized)))
	mayChange := stream.Evidence == probe.FromStaticType || len(codecs) > 1
	if !mayChange || settings.FMTP != "" || settings.ClockRate != 0 {
		settings.Codec = cmp.Or(settings.Codec, stream.Format.Name)
	}
	settings.SDP = ""
	planned, err := newPlan(settings, nil)
	if err != nil {
		return nil, err
	}
	track := &planned.Tracks[0]
	track.Addr, track.RTCP.Port = stream.To, max(stream.To.Port(), stream.To.Port()+1)
	return planned, nil
}

// addressed returns a media section as it would be had it been written for
// the stream: with its address, and its payload type first.
func addressed(media sdp.Media, stream *probe.Stream) sdp.Media {
	if media.Port != stream.To.Port() {
		media.RTCP.Port = 0
	}
	media.Addr, media.Port = stream.To.Addr(), stream.To.Port()
	media.Senders, media.Blocked = nil, nil
	used := typeIn(&media, stream)
	isUsed := func(f sdp.Format) bool { return f.Type == used }
	media.Formats = append(where(media.Formats, isUsed), slices.DeleteFunc(slices.Clone(media.Formats), isUsed)...)
	return media
}
