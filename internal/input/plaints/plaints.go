// Package plaints takes MPEG-TS that is sent over UDP with no RTP header, and
// gives it one. The rest of rxd then treats it as it does RFC 2250.
package plaints

import (
	"bytes"
	"encoding/binary"
	"net/netip"
	"time"
)

const (
	// PayloadType and SSRC are those of every packet that is made.
	PayloadType = 33
	SSRC        = 0

	headerSize = 12
	clockRate  = 90000
	// senderTimeout is how long a sender is silent before another is followed.
	senderTimeout = 500 * time.Millisecond
)

// A Wrapper follows one sender at a time. The zero value is ready for use.
type Wrapper struct {
	from        netip.AddrPort
	start, last time.Time
	sequence    uint16
	walker      walker
	packet      []byte
	previous    []byte // the last datagram, unless it was only stuffing
}

// Follows reports whether the last datagram from an address was plain MPEG-TS.
func (w *Wrapper) Follows(from netip.AddrPort) bool { return w.from == from && from.IsValid() }

// Wrap returns a datagram as an RTP packet that is valid until the next call,
// or reports false if it is not of a transport stream.
//
// The timestamp is the arrival. The sequence number skips one where the
// continuity counters show a loss, whose size they cannot tell, and repeats for
// a copy.
func (w *Wrapper) Wrap(data []byte, from netip.AddrPort, at time.Time) (packet []byte, ok bool) {
	if !w.admit(data, from, at) {
		return nil, false
	}
	if w.last = at; !bytes.Equal(data, w.previous) {
		lost, counted := w.walker.walk(data)
		if w.sequence++; lost {
			w.sequence++
		}
		if w.previous = w.previous[:0]; counted {
			w.previous = append(w.previous, data...)
		}
	}
	elapsed := at.Sub(w.start)
	ticks := int64(elapsed/time.Second)*clockRate + int64(elapsed%time.Second*clockRate/time.Second)
	w.packet = append(w.packet[:0], 2<<6, PayloadType)
	w.packet = binary.BigEndian.AppendUint16(w.packet, w.sequence)
	w.packet = binary.BigEndian.AppendUint32(w.packet, uint32(ticks))
	w.packet = binary.BigEndian.AppendUint32(w.packet, SSRC)
	w.packet = append(w.packet, data...)
	return w.packet, true
}

// Size returns that of the datagram which a packet was made of.
func Size(packet []byte) int { return len(packet) - headerSize }

// admit reports whether a datagram is of the stream. ffmpeg cuts its datagrams
// anywhere, so they may start as RTP does. But a sender is first followed at one
// that starts with a transport packet, which RTP's cannot.
func (w *Wrapper) admit(data []byte, from netip.AddrPort, at time.Time) bool {
	recent := w.from.IsValid() && at.Sub(w.last) < senderTimeout
	if w.Follows(from) && len(data) > 0 {
		offset, found := Find(data)
		if w.walker.continues(data) || found && (recent || offset != headerSize) || recent && len(data) < 2*longPacket {
			return true
		}
		w.from = netip.AddrPort{}
		return false
	}
	size := Starts(data)
	if size == 0 || recent {
		return false
	}
	if w.start.IsZero() {
		w.start = at
	}
	w.from, w.walker = from, walker{size: size}
	return true
}
