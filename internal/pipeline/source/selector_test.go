package source_test

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/rxd/rxd/internal/pipeline/source"
)

// A rig is a selector whose sources are letters.
type rig struct {
	*source.Selector
	events  []string
	refused int
}

func newRig() *rig {
	r := &rig{}
	r.Selector = source.NewSelector(r)
	return r
}

func (r *rig) Follow(uint32, netip.AddrPort, time.Time) {}
func (r *rig) Refuse(*source.Packet)                    { r.refused++ }
func (r *rig) Accept(p *source.Packet) {
	r.events = append(r.events, fmt.Sprintf("%c%d", p.SSRC, p.Sequence))
}

func (r *rig) push(ssrc rune, sequence uint16, ms int64, size int) {
	packet := source.Packet{SSRC: uint32(ssrc)}
	packet.Sequence, packet.Arrival, packet.Payload = sequence, time.UnixMilli(ms), make([]byte, size)
	r.Push(&packet)
}

func TestWhichPacketsAreAccepted(t *testing.T) {
	// A packet is its source, its number and its time in milliseconds.
	for name, c := range map[string]struct{ packets, want string }{
		"a lone source":                 {"a1@0", "a1"},
		"a stray long before":           {"x9@0 a1@1000 a2@1020", "x9 a1 a2"},
		"a stray expires meanwhile":     {"x9@0 a1@490 a2@510", "a1 a2"},
		"a successor overtakes":         {"a1@0 a2@20 b1@30 a3@40 b2@50 b3@400", "a1 a2 a3 b1 b2 b3"},
		"a concurrent one outlasts":     {"a1@0 a2@20 b1@30 a3@400 b2@410 a4@420 b3@430 b4@1000", "a1 a2 a3 a4 b3 b4"},
		"concurrent ones stop together": {"a1@0 a2@20 b1@30 b2@35 c1@36 a3@40 b3@50", "a1 a2 a3"},
		"a lone packet is no successor": {"a1@0 a2@20 x9@2000", "a1 a2"},
		"the source comes back early":   {"a1@0 a2@20 b1@30 b2@50 a3@500", "a1 a2 a3"},
	} {
		r, packets := newRig(), strings.Fields(c.packets)
		for _, text := range packets {
			var ssrc rune
			var sequence uint16
			var ms int64
			if _, err := fmt.Sscanf(text, "%c%d@%d", &ssrc, &sequence, &ms); err != nil {
				t.Fatal(err)
			}
			r.push(ssrc, sequence, ms, 1)
		}
		r.Flush(time.UnixMilli(5000))
		if got := strings.Join(r.events, " "); got != c.want || len(r.events)+r.refused != len(packets) {
			t.Errorf("%s: accepted %q and refused %d, want %q", name, got, r.refused, c.want)
		}
	}
}

func TestFullBacklogIsSettledAtOnce(t *testing.T) {
	for size, count := range map[int]int{1: source.MaxBacklogPackets, 1 << 15: source.MaxBacklogBytes >> 15} {
		r := newRig()
		for i := range count {
			r.push(rune(i), 0, 0, size)
		}
		if r.refused != count {
			t.Errorf("%d of %d packets of %d bytes were refused", r.refused, count, size)
		}
	}
}
