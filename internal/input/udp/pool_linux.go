//go:build !portable

package udp

import (
	"sync"
	"time"
)

// Counts of shards leave out the first socket of a port, which it has anyway.
const (
	// maxShards bounds the shards of a port. A [readySet] has a bit for each.
	maxShards = 32
	// fullBuffer is what a port's shards add up to at most, in bytes. One socket
	// of that size can be read on a tick, and is not sharded.
	fullBuffer = 8 << 20
	// keyframeBuffer holds a keyframe of 2 MB, on top of what may wait before it.
	keyframeBuffer = 3 << 20
	// cheapShards are too few to be worth saving. Past them, ports start with keyframeBuffer.
	cheapShards = 2048

	// regrowInterval is how often a port may ask for more shards.
	regrowInterval = time.Second
	// steeringGrace is the time given to packets that were steered by the program before.
	steeringGrace = 2 * time.Millisecond
)

// A shardPool shares spare descriptors among ports. Each starts with an equal
// share, so that its first keyframe has room, and the rest goes to those that
// get bursts.
type shardPool struct {
	mu    sync.Mutex
	limit int // of shards in all
	ports int // as announced; at least 1 once there is a limit
	// open is the ports that could be sharded, and used is their shards.
	open, used int
}

// shardsFor returns how many buffers of a size make up the total.
func shardsFor(total, buffer int) int { return min((total+buffer-1)/buffer, maxShards) }

// fairShare leaves an eighth for ports that grow.
func (p *shardPool) fairShare() int { return p.limit * 7 / 8 / max(p.ports, 1) }

// promised returns the shards of the ports that are yet to open.
func (p *shardPool) promised() int { return max(p.ports-p.open, 0) * min(p.fairShare(), maxShards) }

// take sets aside up to count shards, and returns how many. Growth gets none
// that are promised.
func (p *shardPool) take(count int, growth bool) int {
	p.mu.Lock()
	defer p.mu.Unlock()
	free := p.limit - p.used
	if growth {
		free -= p.promised()
	}
	count = max(min(count, free), 0)
	p.used += count
	return count
}

func (p *shardPool) account(ports, shards int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.open, p.used = p.open+ports, p.used+shards
}

// shard gives a new socket its share, if its buffer is small.
func (p *shardPool) shard(s *Socket, options Options) {
	if s.buffer >= fullBuffer || !s.timestamped { // the merge goes by the kernel's times
		return
	}
	p.mu.Lock()
	share, cheap := p.fairShare(), cheapShards/max(p.ports, 1)
	p.mu.Unlock()
	count := shardsFor(keyframeBuffer, s.buffer)
	if s.local.Addr().IsMulticast() { // the kernel copies each datagram for each shard
		count = p.take(min(count, share), false)
		s.shardMulticast(count, options)
	} else {
		count = p.take(min(max(count, cheap), shardsFor(fullBuffer, s.buffer), share), false)
		s.shardUnicast(count)
	}
	s.pool = p
	p.account(1, len(s.shards)-1-count)
}

// noteBurst grows a port whose shards have begun to fill. The group is locked.
func (p *shardPool) noteBurst(g *Group, s *Socket, now time.Time) {
	if !s.resizable() || len(s.shards) > shardsFor(fullBuffer, s.buffer) || now.Sub(s.grown) < regrowInterval {
		return
	}
	s.grown = now
	go func() {
		s.resizing.Lock()
		defer s.resizing.Unlock()
		if !s.resizable() {
			return
		}
		if count := p.take(shardsFor(fullBuffer, s.buffer)+1-len(s.shards), true); count > 0 {
			p.account(0, g.growShards(s, count)-count)
		}
	}()
}

func (s *Socket) resizable() bool { return len(s.shards) > 1 && !s.local.Addr().IsMulticast() }

// resize sets the limit, and cuts ports back to their share if there is no room
// otherwise for those to come.
func (p *shardPool) resize(spare, ports int, groups []*Group) {
	p.mu.Lock()
	p.limit, p.ports = max(spare, 0)*7/8, ports // the rest is for HTTP clients
	share := p.fairShare()
	fits := p.used+p.promised() <= p.limit
	p.mu.Unlock()
	if fits {
		return
	}
	steered := map[*Socket]*Group{}
	for _, g := range groups {
		for _, s := range g.sockets {
			s.resizing.Lock()
			if s.resizable() && len(s.shards)-1 > share && s.steer(share) == nil {
				steered[s] = g
			} else {
				s.resizing.Unlock()
			}
		}
	}
	time.Sleep(steeringGrace)
	for s, g := range steered {
		p.account(0, -g.dropShards(s, share))
		s.resizing.Unlock()
	}
}
