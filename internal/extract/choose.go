package extract

import (
	"cmp"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rxd/rxd/internal/codec"
	"github.com/rxd/rxd/internal/config"
	"github.com/rxd/rxd/internal/plan"
	"github.com/rxd/rxd/internal/probe"
	"github.com/rxd/rxd/internal/sdp"
)

// A chooser turns the streams of a capture into jobs, by the user's options.
type chooser struct {
	settings config.Stream
	port     uint16
	host     netip.Addr
	session  *sdp.Session // nil without --sdp
	// all says that the outputs are folders, which take every stream.
	all bool
}

// A choice is what to write.
type choice struct {
	jobs     []*job
	warnings []string
}

// newChooser finds what is wrong with the options before any capture is read.
func newChooser(options Options) (*chooser, error) {
	c := &chooser{settings: options.Stream, port: options.Port, host: options.Host.Unmap().WithZone("")}
	c.settings.Outputs = slices.Clone(c.settings.Outputs)
	c.all = !slices.ContainsFunc(c.settings.Outputs, func(o config.Output) bool { return !isFolder(o.Path) })
	for i := range c.settings.Outputs {
		if output := &c.settings.Outputs[i]; c.all {
			output.Path = filepath.Join(output.Path, "{name}.{ext}")
		}
	}

	trial := c.settings
	if trial.SDP != "" {
		var err error
		if c.session, err = sdp.Load(trial.SDP); err != nil {
			return nil, SettingsError{err}
		}
	} else if trial.Codec == "" {
		trial.FMTP, trial.ClockRate = "", 0 // they may correct an SDP in the capture
	}
	if c.session != nil && (c.all || c.selects()) { // the outputs need not hold every track
		trial.Outputs = slices.Clone(trial.Outputs)
		for i := range trial.Outputs {
			trial.Outputs[i].Path = fmt.Sprintf("%d-{track}", i)
		}
	}
	_, err := newPlan(trial, c.session)
	return c, err
}

func isFolder(path string) bool {
	if path == "" || path == "-" {
		return false
	}
	info, err := os.Stat(path)
	return os.IsPathSeparator(path[len(path)-1]) || err == nil && info.IsDir()
}

// newPlan takes a nil session for none.
func newPlan(settings config.Stream, session *sdp.Session) (*plan.Stream, error) {
	planned, err := plan.FromSession(settings, session, plan.Inspect)
	if err != nil {
		return nil, SettingsError{err}
	}
	return planned, nil
}

// selects reports whether any flag picks streams by address or SSRC.
func (c *chooser) selects() bool { return c.port != 0 || c.host.IsValid() || c.settings.SSRC != nil }

func (c *chooser) selected(streams []*probe.Stream) []*probe.Stream {
	return where(streams, func(s *probe.Stream) bool {
		return (c.port == 0 || s.To.Port() == c.port) && (!c.host.IsValid() || s.To.Addr() == c.host) &&
			(c.settings.SSRC == nil || s.SSRC == *c.settings.SSRC)
	})
}

// selection repeats the flags that select, for messages.
func (c *chooser) selection() string {
	var flags []string
	if c.settings.SSRC != nil {
		flags = append(flags, fmt.Sprintf("--ssrc 0x%08x", *c.settings.SSRC))
	}
	if c.port != 0 {
		flags = append(flags, fmt.Sprintf("--port %d", c.port))
	}
	if c.host.IsValid() {
		flags = append(flags, "--host "+c.host.String())
	}
	return strings.Join(flags, " ")
}

func (c *chooser) choose(found finding) (choice, error) {
	streams := c.selected(found.Streams)
	if len(streams) == 0 && c.selects() {
		streams = c.selected(found.Doubtful)
	}
	switch {
	case len(streams) == 0 && c.selects():
		return choice{}, refusef("no stream matches %s", c.selection())
	case c.all:
		return c.chooseAll(streams, found.partial)
	case c.session != nil:
		return c.chooseBySDP(streams, found)
	}
	stream, err := c.chooseOne(streams)
	if err != nil {
		return choice{}, err
	}
	settings := c.settings
	settings.Name = cmp.Or(settings.Name, stream.Name())
	planned, err := planStream(settings, stream, stream.Session)
	return choice{jobs: []*job{{plan: planned}}}, err
}

// chooseOne picks the stream that is meant when there is no SDP.
func (c *chooser) chooseOne(streams []*probe.Stream) (*probe.Stream, error) {
	streams = where(prefer(streams, isMedia), c.ofWantedKind)
	if c.settings.Codec != "" {
		streams = prefer(streams, func(s *probe.Stream) bool { return s.Format.Name == "" || isCodec(c.settings.Codec, s) })
	}
	if len(streams) == 0 {
		return nil, refusef("no stream is of the kind that --track names")
	}
	// One port may have several senders in turn, which the pipeline follows.
	if c.port != 0 && len(destinations(streams)) == 1 {
		streams = prefer(streams, (*probe.Stream).Supported)
		streams = slices.CompactFunc(streams, func(a, b *probe.Stream) bool { return a.Format.Name == b.Format.Name })
	}
	if len(streams) > 1 {
		return nil, refusef("there are %d streams: choose one with --ssrc or --port, or write all with -o FOLDER/", len(streams))
	}
	if obstacle := streams[0].Obstacle(); obstacle != "" && c.settings.Codec == "" {
		return nil, refusef("%s", obstacle)
	}
	return streams[0], nil
}

func isMedia(s *probe.Stream) bool { return s.Format.Primary() }

func isCodec(name string, s *probe.Stream) bool {
	named, ok := codec.Lookup(name)
	return ok && named.Name == s.Format.Name
}

// ofWantedKind applies --track video or audio to a stream. Its kind goes by its
// clock, which is 90 kHz for all video (RFC 3551 §5).
func (c *chooser) ofWantedKind(s *probe.Stream) bool {
	kind := "audio"
	switch {
	case s.Session != nil:
		kind = s.Session.Media[0].Kind
	case s.Format.ClockRate == 0:
		return true
	case s.Format.ClockRate == 90000:
		kind = "video"
	}
	return c.wantsTrack(0, kind)
}

// planStream plans for one stream, which the session, if any, describes.
func planStream(settings config.Stream, stream *probe.Stream, session *sdp.Session) (*plan.Stream, error) {
	if session != nil && (settings.Codec == "" || isCodec(settings.Codec, stream)) {
		described := *session
		described.Media = []sdp.Media{addressed(session.Media[0], stream)}
		return newPlan(settings, &described)
	}
	// A static type is left to the pipeline, so that it follows a change.
	if stream.Evidence != probe.FromStaticType || settings.FMTP != "" || settings.ClockRate != 0 {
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

func destinations(streams []*probe.Stream) map[netip.AddrPort]bool {
	distinct := map[netip.AddrPort]bool{}
	for _, s := range streams {
		distinct[s.To] = true
	}
	return distinct
}

func where[T any](items []T, keep func(T) bool) []T {
	return slices.DeleteFunc(slices.Clone(items), func(item T) bool { return !keep(item) })
}

// prefer is like where, but keeps all rather than none.
func prefer(streams []*probe.Stream, keep func(*probe.Stream) bool) []*probe.Stream {
	if kept := where(streams, keep); len(kept) > 0 {
		return kept
	}
	return streams
}
