package daemon

import (
	"net/netip"
	"testing"
	"time"

	"github.com/rxd/rxd/internal/settings/config"
	"github.com/rxd/rxd/internal/settings/plan"
)

func TestShardsLeaveOutputsTheirDescriptors(t *testing.T) {
	track := plan.Track{Addr: netip.MustParseAddrPort("127.0.0.1:5004"), RTCP: plan.RTCP{Port: 5005}}
	for need, output := range map[int]config.Output{
		3: {Path: "a.mkv"},
		5: {Exec: []string{"cat"}},
		9: {Path: "{time}.mkv", Segment: time.Minute, OnSegment: []string{"true"}},
	} {
		stream := &plan.Stream{Tracks: []plan.Track{track}, Outputs: []plan.Output{{Output: output}}}
		b := budget{limit: spareDescriptors + 100}
		if spare, ports := b.surplus([]*plan.Stream{stream, stream}, nil); spare != 100-2*need || ports != 2 {
			t.Errorf("%+v: %d descriptors for %d ports", output, spare, ports)
		}
	}
}
