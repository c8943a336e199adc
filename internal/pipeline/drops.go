package pipeline

import (
	"time"

	"go.uber.org/zap"
)

// dropsInterval is the least time between two looks at the socket for the cause of a loss.
const dropsInterval = time.Second

// drops is what the log knows of the datagrams that the track's socket dropped.
type drops struct {
	seen     int64
	lookedAt time.Time
}

// kernelDrops puts the drops of a shared socket down to its first track.
func (t *track) kernelDrops() int64 {
	if s := t.stream; s.env.Dropped != nil && s.endpoints[t.rtpEndpoint].tracks[0] == t {
		return s.env.Dropped(t.rtpEndpoint)
	}
	return 0
}

// noteLoss counts packets that were given up, and warns if the fault is on this machine.
func (t *track) noteLoss(packets int) {
	t.counters.PacketsLost += int64(packets)
	d := &t.drops
	if t.now.Sub(d.lookedAt) < dropsInterval {
		return
	}
	total := t.kernelDrops()
	if total > d.seen {
		t.log.Warn(t.now, "the socket buffer overflowed: raise net.core.rmem_max, or give rxd more CPU", zap.Int64("packets_kernel_dropped", total))
	}
	*d = drops{seen: total, lookedAt: t.now}
}
