package extract

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"time"

	"github.com/rxd/rxd/internal/codec"
	"github.com/rxd/rxd/internal/driver/probe"
	"github.com/rxd/rxd/internal/settings/config"
	"github.com/rxd/rxd/internal/settings/sdp"
)

// handoverOverlap is how long a source may still be heard after the one that
// takes its place has begun.
const handoverOverlap = 200 * time.Millisecond

// A track is the sources that one destination had in turn, which the pipeline
// follows, and then the streams of their retransmissions.
type track []*probe.Stream

// tracksOf groups streams of media, given in order of appearance.
func tracksOf(streams []*probe.Stream) (tracks []track) {
	for _, s := range streams {
		i := slices.IndexFunc(tracks, func(t track) bool {
			last := t[len(t)-1]
			return last.Destination() == s.Destination() && last.Format.Name == s.Format.Name &&
				last.End().Sub(s.Start) < min(handoverOverlap, last.Duration/2)
		})
		if i < 0 {
			i, tracks = len(tracks), append(tracks, nil)
		}
		tracks[i] = append(tracks[i], s)
	}
	return tracks
}

// withRepairs adds those of the streams whose packets show that they repeat the track's.
func (t track) withRepairs(streams []*probe.Stream) track {
	return append(slices.Clip(t), where(streams, func(s *probe.Stream) bool {
		return s.Repeats != nil && slices.ContainsFunc(t, func(original *probe.Stream) bool {
			return original.Destination() == s.Destination() && original.SSRC == s.Repeats.SSRC
		})
	})...)
}

// media returns the section of the first stream, with the types of all.
func (t track) media() sdp.Media {
	media := t[0].Media()
	for _, s := range t[1:] {
		for _, format := range s.Media().Formats {
			if !slices.ContainsFunc(media.Formats, func(f sdp.Format) bool { return f.Type == format.Type }) {
				media.Formats = append(slices.Clip(media.Formats), format)
			}
		}
	}
	return media
}

// chooseWithoutSDP makes one job of a lone stream, or of all that one sender
// sends to one host. Those that cannot be written are listed.
func (c *chooser) chooseWithoutSDP(streams []*probe.Stream, found finding) (choice, error) {
	meant := c.meant(streams)
	if len(meant) == 0 {
		return choice{}, refusef("no stream matches --track")
	}
	several := refusef("there are %d streams: choose one with --ssrc or --port, or write all with -o FOLDER/", len(meant))
	onePort := c.port != 0 && len(destinations(meant)) == 1
	writable := where(meant, func(s *probe.Stream) bool { return obstacle(c.settings, s) == "" })
	switch {
	case len(writable) == 0 && (len(meant) == 1 || onePort):
		return choice{}, refusef("%s", obstacle(c.settings, meant[0]))
	case len(writable) == 0:
		return choice{}, errNoneWritable
	case !onePort && (!oneSender(meant) || c.settings.Codec != "" && len(meant) > 1):
		return choice{}, several
	}

	tracks := tracksOf(writable)
	j, err := planTracks(c.settings, tracks, found)
	if len(tracks) > 1 && onePort && (err != nil || !oneSender(writable) || c.settings.Codec != "") {
		// A port gives what recv would write of it.
		tracks = []track{c.likeliest(tracks)}
		j, err = planTracks(c.settings, tracks, found)
	}
	switch {
	case err != nil && len(tracks) > 1:
		return choice{}, refusef("%s\n%s", several.Error(), err.Error())
	case err != nil:
		return choice{}, err
	}
	chosen := choice{jobs: []*job{j}}
	for _, s := range meant {
		if !slices.ContainsFunc(tracks, func(t track) bool { return slices.Contains(t, s) }) {
			chosen.skip(s, cmp.Or(obstacle(c.settings, s), fmt.Sprintf("the output takes another: extract it with --ssrc 0x%08x", s.SSRC)))
		}
	}
	return chosen, nil
}

// meant narrows the streams down to those that the options may mean.
func (c *chooser) meant(streams []*probe.Stream) []*probe.Stream {
	streams = where(prefer(streams, isMedia), c.ofWantedKind)
	if name := c.settings.Codec; name != "" {
		streams = prefer(streams, func(s *probe.Stream) bool { return s.Format.Name == "" || isCodec(name, s) })
	}
	return streams
}

// likeliest returns the first track whose codec the output's name asks for, or
// else the first of video, or else the first.
func (c *chooser) likeliest(tracks []track) track {
	named := slices.IndexFunc(tracks, func(t track) bool {
		format, _ := codec.Lookup(t[0].Format.Name)
		return slices.ContainsFunc(c.settings.Outputs, func(o config.Output) bool { return filepath.Ext(o.Path) == "."+format.Extension })
	})
	if named < 0 {
		named = slices.IndexFunc(tracks, func(t track) bool { return t[0].Kind() == "video" })
	}
	return tracks[max(named, 0)]
}

func oneSender(streams []*probe.Stream) bool {
	return !slices.ContainsFunc(streams, func(s *probe.Stream) bool {
		return s.From.Addr() != streams[0].From.Addr() || !goesWith(s, streams[0])
	})
}
