package plan

import (
	"cmp"
	"slices"
	"time"

	"github.com/rxd/rxd/internal/settings/camera"
	"github.com/rxd/rxd/internal/settings/config"
	"github.com/rxd/rxd/internal/settings/sdp"
)

// longestStall is how long a TCP connection may pause within a frame. By then
// a silent session has ended.
const longestStall = 5 * time.Second

// A Camera is a stream's RTSP source. Until it has been described, the stream
// has one stand-in track, which every output takes.
type Camera struct {
	camera.Source
	settings config.Stream
}

// Plan plans the stream for a description of the camera's, and for media that
// comes by the given transport.
func (c *Camera) Plan(session *sdp.Session, transport camera.Transport) (*Stream, error) {
	described := *session
	described.Media = slices.Clone(session.Media)
	for i := range described.Media {
		// Such a key is in MIKEY, which servers do not insist on inside TLS.
		if crypto := &described.Media[i].Crypto; c.URL.TLS && transport == camera.TCP && crypto.Key == nil && crypto.Err == nil {
			crypto.Required = false
		}
	}
	s, err := resolved(build(c.settings, &described, linked, resolver{}))
	if err != nil {
		return nil, err
	}
	s.Camera = c
	// A wait that is given is kept, for a relay that passes on the disorder of its own source.
	if s.InOrder = transport == camera.TCP && !c.settings.Latency.Fixed && c.settings.LatencyMin == 0; s.InOrder {
		s.Wait = Wait{Min: longestStall, Max: longestStall, Recording: longestStall}
		for i := range s.Tracks {
			s.Tracks[i].RTCP.NACK = false
		}
	}
	return s, nil
}

// withoutOrigins returns a copy that says nothing of lines.
func (c *Camera) withoutOrigins() *Camera {
	if c == nil {
		return nil
	}
	plain := *c
	plain.settings.Origin, plain.settings.Outputs = config.Origin{}, nil // the plan has the outputs
	return &plain
}

// planCamera checks the source, and returns the stand-in track.
func (p *planner) planCamera() ([]*candidate, error) {
	s := &p.settings
	source := camera.Source{Transport: cmp.Or(camera.Transport(s.RTSP.Transport), camera.Auto), AllowFrom: s.AllowFrom, Interface: s.Interface}
	source.URL, _ = camera.ParseURL(s.URL) // the settings have passed Check
	source.Fingerprint, _ = camera.ParseFingerprint(s.RTSP.Fingerprint)
	if path := s.RTSP.PasswordFile; path != "" {
		var err error
		if source.URL.Password, err = camera.ReadPassword(path); err != nil {
			return nil, p.errorf("rtsp.password_file", "%w", err)
		}
	}
	if _, err := p.namedCodec(); err != nil {
		return nil, err
	}
	p.plan.Camera = &Camera{source, *s}
	return []*candidate{{Track: Track{AnyType: true}, standIn: true}}, nil
}

// linkTracks gives the tracks what RTCP needs besides an address.
func (p *planner) linkTracks(taken []*candidate) {
	for _, c := range taken {
		c.RTCP, c.Companions = c.feedback(&p.settings.RTCP), nil
	}
}

// Sections returns the number of each track's media section.
func (s *Stream) Sections() (numbers []int) {
	for _, track := range s.Tracks {
		numbers = append(numbers, track.Number)
	}
	return numbers
}

// linkedEndpoints gives track i the endpoints 2i and 2i+1, which have no address.
func (s *Stream) linkedEndpoints() (endpoints []Endpoint) {
	for index := range s.Tracks {
		endpoints = append(endpoints, Endpoint{Tracks: []int{index}}, Endpoint{Tracks: []int{index}, RTCP: true})
	}
	return endpoints
}
