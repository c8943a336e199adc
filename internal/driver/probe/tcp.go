package probe

import (
	"bytes"
	"net/netip"
	"slices"

	"github.com/rxd/rxd/internal/input/capture"
)

const (
	// maxConversations is how many TCP directions may be amid a message. One
	// more displaces the oldest.
	maxConversations = 256
	// maxEarlySegments is how many segments may overtake one in a message.
	maxEarlySegments = 16
)

// A direction is one half of a connection.
type direction struct{ from, to netip.AddrPort }

// A conversation is a direction that is amid a message. Between messages there
// is no state: the next one is known by its first bytes.
type conversation struct {
	began int64 // packet number
	data  []byte
	next  uint32 // the sequence number that follows data
	early []segment
	// pending is the message whose body data starts with, if any.
	pending *message
}

type segment struct {
	sequence uint32
	data     []byte
}

func (s *signals) addSegment(packet *capture.Packet) {
	if len(packet.Data) == 0 {
		return
	}
	key := direction{packet.From, packet.To}
	c := s.conversations[key]
	if c == nil || packet.Truncated || !c.add(segment{packet.Sequence, packet.Data}) {
		delete(s.conversations, key)
		s.interleaved = s.interleaved || isInterleaved(packet)
		if packet.Truncated || !mayStartMessage(skipLineEnds(packet.Data)) {
			return
		}
		c = &conversation{began: packet.Number, next: packet.Sequence}
		c.add(segment{packet.Sequence, packet.Data})
	}
	if c.deliver(func(m message) { s.addMessage(m, packet) }) {
		s.keep(key, c)
	} else {
		delete(s.conversations, key)
	}
}

// deliver hands over each whole message, and reports whether part of another
// is left.
func (c *conversation) deliver(take func(message)) bool {
	for {
		if c.pending == nil && !c.readHeader() {
			started := bytes.IndexByte(c.data[:min(len(c.data), maxStartLine)], '\n') >= 0 || len(c.data) > maxStartLine
			return len(c.data) < maxMessage && (isMessage(c.data) || !started && mayStartMessage(c.data))
		}
		m := c.pending
		if m.length < 0 || m.length > len(c.data) {
			return m.length > 0 && m.length <= maxMessage
		}
		m.body, c.data, c.pending = c.data[:m.length], c.data[m.length:], nil
		take(*m)
	}
}

// readHeader moves the next header, if it is whole, from data to pending.
func (c *conversation) readHeader() bool {
	c.data = skipLineEnds(c.data)
	header, body, ok := cutHeader(c.data)
	if ok = ok && isMessage(header); ok {
		c.pending, c.data = new(parseHeader(header)), body
	}
	return ok
}

// skipLineEnds passes over keep-alives (RFC 5626 §3.5.1).
func skipLineEnds(data []byte) []byte { return bytes.TrimLeft(data, "\r\n") }

func (s *signals) keep(key direction, c *conversation) {
	if s.conversations == nil {
		s.conversations = map[direction]*conversation{}
	}
	s.conversations[key] = c
	if len(s.conversations) <= maxConversations {
		return
	}
	oldest := key
	for other, conversation := range s.conversations {
		if conversation.began < s.conversations[oldest].began {
			oldest = other
		}
	}
	delete(s.conversations, oldest)
}

// add puts a segment in its place. It reports false if the message can no
// longer be completed.
func (c *conversation) add(arrived segment) bool {
	ahead := int(int32(arrived.sequence - c.next))
	switch {
	case ahead < -maxMessage:
		return false
	case ahead > 0:
		held := len(arrived.data)
		for _, early := range c.early {
			held += len(early.data)
		}
		// A new message beyond a gap means that the capture missed a segment.
		if len(c.early) == maxEarlySegments || held > maxMessage || isMessage(arrived.data) {
			return false
		}
		c.early = append(c.early, segment{arrived.sequence, slices.Clone(arrived.data)})
		return true
	}
	fresh := arrived.data[min(-ahead, len(arrived.data)):]
	c.data, c.next = append(c.data, fresh...), c.next+uint32(len(fresh))

	if i := slices.IndexFunc(c.early, func(early segment) bool { return int32(early.sequence-c.next) <= 0 }); i >= 0 {
		due := c.early[i]
		c.early = slices.Delete(c.early, i, i+1)
		return c.add(due)
	}
	return true
}

// isInterleaved reports whether a segment on one of RTSP's usual ports starts
// with a framed RTP packet (RFC 2326 §10.12).
func isInterleaved(packet *capture.Packet) bool {
	isRTSP := func(addr netip.AddrPort) bool { return addr.Port() == 554 || addr.Port() == 8554 }
	data := packet.Data
	return len(data) >= 16 && data[0] == '$' && data[4]>>6 == 2 && (isRTSP(packet.From) || isRTSP(packet.To))
}
