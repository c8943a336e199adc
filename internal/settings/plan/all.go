package plan

import (
	"github.com/rxd/rxd/internal/settings/config"
	"github.com/rxd/rxd/internal/settings/textfile"
)

// All plans every stream of a config for receiving, and checks that they can
// run together. A host that is not found is no error: see [Stream.Unresolved].
func All(c *config.Config) ([]*Stream, error) {
	if err := c.Check(); err != nil {
		return nil, err
	}
	var streams []*Stream
	names := map[string]config.Origin{}
	claimed, hosts := newClaims(), resolver{}
	hosts.prefetch(c.Streams)
	for _, stream := range c.Streams {
		p, err := load(stream, Receive, hosts)
		if err != nil {
			return nil, err
		}
		if first, taken := names[p.plan.Name]; taken {
			return nil, p.errorf("name", "%s is also the name of the stream%s: give each its own", textfile.Quote(p.plan.Name), onLine(first, "name"))
		}
		names[p.plan.Name] = stream.Origin
		if err := claimed.add(p); err != nil {
			return nil, err
		}
		if len(stream.Outputs) == 0 && !stream.Live {
			p.warnf("", "the stream has no outputs, so it is only watched")
		}
		streams = append(streams, p.plan)
	}
	return streams, nil
}
