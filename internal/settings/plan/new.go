package plan

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/rxd/rxd/internal/codec"
	"github.com/rxd/rxd/internal/settings/camera"
	"github.com/rxd/rxd/internal/settings/config"
	"github.com/rxd/rxd/internal/settings/sdp"
	"github.com/rxd/rxd/internal/settings/textfile"
)

// Mode says what a plan is for.
type Mode int

const (
	// Receive plans for sockets: each track gets a local address and port.
	Receive Mode = iota
	// Inspect plans for a listing or a capture. Each track has the SDP's own
	// address and port, which may be 0, and no name is looked up.
	Inspect
	// linked plans for a camera's session, which settles the transport.
	linked
)

// New plans a stream, loading its SDP if it names one.
func New(stream config.Stream, mode Mode) (*Stream, error) {
	return resolved(load(stream, mode, resolver{}))
}

// FromSession plans a stream from an SDP that is not in a file of its own.
func FromSession(stream config.Stream, session *sdp.Session, mode Mode) (*Stream, error) {
	return resolved(build(stream, session, mode, resolver{}))
}

func resolved(p *planner, err error) (*Stream, error) {
	switch {
	case err != nil:
		return nil, err
	case p.plan.Unresolved != nil:
		return nil, p.plan.Unresolved.Err
	}
	return p.plan, nil
}

// A planner holds what goes into one plan, and the places that errors cite.
type planner struct {
	settings config.Stream
	mode     Mode
	session  *sdp.Session // nil if there is no SDP
	keyFile  *keyFile
	resolver resolver

	plan          *Stream
	outputOrigins []config.Origin // of plan.Outputs
}

// A candidate is a media section on its way to being a track.
type candidate struct {
	Track
	media    sdp.Media
	err      error    // why it cannot be one
	standIn  bool     // for the tracks of a camera that has not been asked yet
	warnings []string // given only if an output takes it
	// companions are the sections that hold its second path and its FEC.
	companions []*candidate
}

func load(stream config.Stream, mode Mode, hosts resolver) (*planner, error) {
	if stream.SDP == "" {
		return build(stream, nil, mode, hosts)
	}
	session, err := sdp.Load(stream.SDP)
	if err != nil {
		return nil, citeSDP(stream.Origin, err)
	}
	return build(stream, session, mode, hosts)
}

// citeSDP adds to a fault of an SDP the line of the config that names it.
func citeSDP(origin config.Origin, err error) error {
	if origin.InFile() {
		return origin.Errorf("sdp", "%w", err)
	}
	return err
}

func build(stream config.Stream, session *sdp.Session, mode Mode, hosts resolver) (*planner, error) {
	if err := stream.Check(); err != nil {
		return nil, err
	}
	p := &planner{settings: stream, mode: mode, session: session, resolver: hosts}
	p.copySettings()
	if path := stream.SRTP.KeyFile; path != "" {
		var err error
		if p.keyFile, err = loadKeyFile(path); err != nil {
			return nil, p.errorf("srtp.key_file", "%w", err)
		}
	}

	all, err := p.candidates()
	if err != nil {
		return nil, err
	}
	taken, err := p.assignOutputs(all)
	if err != nil {
		return nil, err
	}
	if stream.URL != "" {
		p.linkTracks(taken)
	} else if err := p.assignAddresses(all, taken); err != nil {
		return nil, err
	}
	for _, c := range taken {
		p.plan.Tracks = append(p.plan.Tracks, c.Track)
		p.plan.Warnings = slices.Concat(p.plan.Warnings, c.media.Warnings, c.warnings)
	}
	return p, newClaims().add(p)
}

// copySettings starts the plan with what does not depend on the tracks.
func (p *planner) copySettings() {
	s := &p.settings
	p.plan = &Stream{
		Name:      cmp.Or(s.Name, defaultName(s)),
		Interface: s.Interface,
		AllowFrom: s.AllowFrom,
		SSRC:      s.SSRC,
		OnLoss:    cmp.Or(s.OnLoss, config.Pass),
		Pace:      s.Pace,
		Live:      s.Live,
		Options:   codec.Options{AllSyncCopies: s.VRC.AllSyncCopies},
	}
	if s.VRC.MaxThread != nil {
		p.plan.Options.Threads = *s.VRC.MaxThread + 1
	}

	// A bound that is given moves the other's default out of its way.
	longest := cmp.Or(s.LatencyMax, max(config.DefaultLongestWait, s.LatencyMin))
	p.plan.Wait = Wait{Min: cmp.Or(s.LatencyMin, min(config.DefaultShortestWait, longest)), Max: longest}
	p.plan.Wait.Recording = cmp.Or(s.LatencyMin, min(config.DefaultRecordingWait, longest))
	if s.Latency.Fixed {
		p.plan.Wait = Wait{Min: s.Latency.Wait, Max: s.Latency.Wait, Recording: s.Latency.Wait}
		if s.LatencyMin != 0 || s.LatencyMax != 0 {
			p.warnf("latency", "it is fixed, so %s and %s have no effect", p.name("latency_min"), p.name("latency_max"))
		}
	}
}

// defaultName is the camera's host or the SDP's file name, or else tells the port.
func defaultName(s *config.Stream) string {
	if url, err := camera.ParseURL(s.URL); err == nil {
		return url.Host()
	}
	if s.SDP != "" && s.SDP != sdp.Stdin {
		file := filepath.Base(s.SDP)
		return textfile.Printable(cmp.Or(strings.TrimSuffix(file, filepath.Ext(file)), file))
	}
	if _, port, err := config.SplitAddress(s.Listen); err == nil {
		return fmt.Sprintf("port-%d", port)
	}
	return "stream"
}

// candidates returns one for each media section, of which at least one is usable.
func (p *planner) candidates() ([]*candidate, error) {
	if p.session == nil && p.settings.URL != "" {
		return p.planCamera()
	} else if p.session == nil {
		c, err := p.bareCandidate()
		return []*candidate{c}, err
	}
	p.plan.Warnings = append(p.plan.Warnings, p.session.Warnings...)
	all := make([]*candidate, len(p.session.Media))
	for i, media := range p.session.Media {
		media.Formats = slices.Clone(media.Formats) // corrections change them
		all[i] = &candidate{Track: Track{Number: i}, media: media}
	}
	if err := p.correct(all); err != nil {
		return nil, err
	}
	p.joinBundles(all)
	if err := p.requirePort(all); err != nil {
		return nil, err
	}

	for _, c := range all {
		c.err = p.prepare(c)
	}
	companions := p.joinCompanions(all)
	var reasons []error
	for _, c := range all {
		if c.err != nil && !slices.Contains(companions, c) {
			p.plan.Skipped = append(p.plan.Skipped, Skipped{Number: c.Number, Reason: c.err.Error()})
			reasons = append(reasons, c.err)
		}
	}
	switch {
	case len(reasons) < len(all):
		return all, nil
	case len(all) == 1:
		return nil, citeSDP(p.settings.Origin, fmt.Errorf("no usable track: %w", reasons[0]))
	}
	return nil, citeSDP(p.settings.Origin, fmt.Errorf("no usable track:\n%w", errors.Join(reasons...)))
}

// prepare fills in a candidate's payloads and key, or says why it is unusable.
func (p *planner) prepare(c *candidate) error {
	if c.media.Err != nil {
		return c.media.Err
	}
	if err := p.listPayloads(c); err != nil {
		return err
	}
	var err error
	if c.Key, err = p.key(&c.media); err != nil && p.mode == Inspect {
		c.warnings = append(c.warnings, err.Error())
	} else if err != nil {
		return err
	}
	if p.lacksPort(c) {
		return p.portError(c)
	}
	return nil
}

func (p *planner) name(key string) string { return p.settings.Origin.Name(key) }

func (p *planner) errorf(key, format string, args ...any) error {
	return p.settings.Origin.Errorf(key, format, args...)
}

func (p *planner) warnf(key, format string, args ...any) { p.warn(p.errorf(key, format, args...)) }

func (p *planner) warn(warning error) { p.plan.Warnings = append(p.plan.Warnings, warning.Error()) }
