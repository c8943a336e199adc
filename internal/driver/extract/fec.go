package extract

import (
	"net/netip"
	"slices"

	"github.com/rxd/rxd/internal/driver/probe"
	"github.com/rxd/rxd/internal/settings/config"
	"github.com/rxd/rxd/internal/settings/plan"
)

// useFEC turns SMPTE 2022-1 on for the tracks that the capture has it for,
// unless the user has decided, and keeps their jobs open until its last packet.
func (c *chooser) useFEC(jobs []*job, streams []*probe.Stream) {
	protected := map[netip.AddrPort][]*probe.Stream{}
	for _, s := range streams {
		if len(s.FEC) > 0 && c.settings.FEC != config.NoFEC {
			protected[s.To] = s.FEC
		}
	}
	for _, j := range jobs {
		for i := range j.plan.Tracks {
			track := &j.plan.Tracks[i]
			for _, repair := range protected[track.Addr] {
				declared := slices.ContainsFunc(j.plan.Endpoints(), func(e plan.Endpoint) bool { return e.Addr == repair.To })
				if track.ST2022 = track.ST2022 || !declared; j.lastPacket != 0 {
					j.lastPacket = max(j.lastPacket, repair.LastPacket)
				}
			}
		}
	}
}

// isSecondPath reports whether a stream goes where --second-path says.
func (c *chooser) isSecondPath(s *probe.Stream) bool {
	host, port, err := config.SplitAddress(c.settings.SecondPath)
	addr, _ := netip.ParseAddr(host)
	return err == nil && s.To.Port() == port && (!addr.IsValid() || s.To.Addr() == addr)
}
