// Package mp4v reassembles MP4V-ES: MPEG-4 part 2 video (RFC 6416 §5, and
// RFC 3016 before it).
//
// Each frame is one picture, and each keyframe begins with the configuration,
// from the stream or else from the config parameter. A picture that lost a
// packet keeps its whole video packets, if the encoder made any and the first
// survived; otherwise it is emitted empty.
package mp4v

import (
	"cmp"
	"time"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/internal/mpeg4"
	"github.com/rxd/rxd/reassembly/internal/quirk"
)

// A state says what becomes of bytes that continue a picture.
type state int

const (
	idle       state = iota // no picture is open
	collecting              // they are kept
	resyncing               // they are dropped, up to the next video packet
	discarding              // they are dropped
)

// Reassembler implements [reassembly.Reassembler].
type Reassembler struct {
	video  *mpeg4.Video
	quirks quirk.Log

	state   state
	run     mpeg4.Run
	packets videoPackets
	arrival time.Time // of the latest packet

	// marks says that the last picture ended with a marker, so that one without
	// is unfinished. earlyMarkers says that the sender also sets them elsewhere.
	marks, earlyMarkers bool
	// started says that there has been a start code, and justEnded that the
	// latest packet ended a picture by its marker.
	started, justEnded bool
}

// New returns a reassembler. A clock rate of 0 stands for 90 kHz.
func New(config reassembly.Config) (*Reassembler, error) {
	r := &Reassembler{quirks: quirk.Log{Warn: config.Warn}}
	r.video = mpeg4.NewVideo(config, &r.quirks)
	return r, nil
}

// Push implements [reassembly.Reassembler].
func (r *Reassembler) Push(packet reassembly.Packet) error {
	tail, head := r.split(packet)
	var err error
	if len(tail) > 0 || len(head) == 0 {
		err = r.continuePicture(packet, tail)
		packet.Lost = 0
	}
	if len(head) > 0 {
		err = cmp.Or(err, r.startPicture(packet, head))
	}
	r.arrival = packet.Arrival
	if r.justEnded = packet.Marker && !r.earlyMarkers; r.justEnded {
		r.marks = true
		err = cmp.Or(err, r.end())
	}
	return err
}

// split cuts a payload into the rest of a picture and the start of another.
// Within a picture it need not search: the run is cut up when it ends.
func (r *Reassembler) split(packet reassembly.Packet) (tail, head []byte) {
	if mpeg4.HasStartCode(packet.Payload) {
		return nil, packet.Payload
	}
	if r.state != collecting || packet.Lost > 0 || packet.Timestamp != r.run.PTS {
		if i := mpeg4.IndexStartCode(packet.Payload); i >= 0 {
			return packet.Payload[:i], packet.Payload[i:]
		}
	}
	return packet.Payload, nil
}

func (r *Reassembler) startPicture(packet reassembly.Packet, data []byte) error {
	if r.state != idle && packet.Lost == 0 && packet.Timestamp != r.run.PTS {
		r.marks = false
		r.quirks.Note("the sender ends pictures without a marker: going by start codes and idleness")
	}
	err := r.open(packet)
	r.state, r.started = collecting, true
	r.run.Data = append(r.run.Data, data...)
	return err
}

func (r *Reassembler) continuePicture(packet reassembly.Packet, data []byte) error {
	switch {
	case len(data) == 0 && packet.Lost == 0:
		return nil
	case r.state == idle || packet.Lost > 0 && packet.Timestamp != r.run.PTS:
		return r.openHeadless(packet)
	case packet.Lost > 0:
		r.damage()
	}
	r.packets.note(data)
	if r.state == resyncing {
		if data = fromResyncMarker(data); len(data) > 0 {
			r.state = collecting
		}
	}
	if r.state != collecting {
		return nil
	}
	if len(r.run.Data)+len(data) > mpeg4.MaxVideoSize {
		r.state, r.run.Damaged, r.run.Salvaged = discarding, true, false
		return mpeg4.ErrTooLarge
	}
	r.run.Data = append(r.run.Data, data...)
	return nil
}

// openHeadless opens a picture whose start is missing.
func (r *Reassembler) openHeadless(packet reassembly.Packet) error {
	unexplained := packet.Lost == 0 && r.started
	if unexplained && r.justEnded && packet.Timestamp == r.run.PTS {
		r.earlyMarkers, r.marks = true, false
		r.quirks.Note("the sender sets the marker inside pictures: going by start codes and idleness")
	}
	packet.Lost = max(packet.Lost-1, 0) // the start is accounted for
	if r.state != idle {
		r.damage()
	}
	err := r.open(packet)
	r.state, r.run.Damaged = discarding, true
	if unexplained {
		return mpeg4.ErrNoStartCode
	}
	return err
}

// open ends the picture in hand, and settles what a loss before packet cost.
func (r *Reassembler) open(packet reassembly.Packet) error {
	lost := packet.Lost
	if r.state != idle && lost > 0 {
		r.damage()
		if r.marks {
			lost-- // one of them held its marker
		}
	}
	err := r.end()
	r.run = mpeg4.Run{Frame: reassembly.Frame{
		Data: r.run.Data[:0], PTS: packet.Timestamp, Arrival: packet.Arrival, AfterLoss: lost > 0,
	}}
	return err
}

// damage cuts the open picture back to its whole video packets.
func (r *Reassembler) damage() {
	r.run.Damaged = true
	if r.state != collecting {
		return
	}
	whole := 0
	if r.run.Salvaged || mpeg4.EndsInPicture(r.run.Data) {
		whole = r.packets.whole(r.run.Data)
	}
	if r.run.Salvaged = whole > 0; r.run.Salvaged {
		r.state, r.run.Data = resyncing, r.run.Data[:whole]
	} else {
		r.state = discarding
	}
}

func (r *Reassembler) end() error {
	if r.state == idle {
		return nil
	}
	r.state = idle
	return r.video.Emit(&r.run)
}

// Deadline implements [reassembly.Reassembler]. A sender that marks the ends of
// its pictures may take its time within one.
func (r *Reassembler) Deadline() time.Time {
	if r.state == idle || r.marks {
		return time.Time{}
	}
	return r.arrival.Add(mpeg4.IdleWait)
}

// Advance implements [reassembly.Reassembler].
func (r *Reassembler) Advance(now time.Time) {
	if due := r.Deadline(); !due.IsZero() && !due.After(now) {
		_ = r.end() // no packet is to blame; the frame's flags tell
	}
}

// Flush implements [reassembly.Reassembler].
func (r *Reassembler) Flush() {
	if r.state != idle && r.marks {
		r.damage()
	}
	_ = r.end() // as in Advance
	r.video.Reset()
	r.packets = videoPackets{}
	r.marks, r.earlyMarkers, r.started, r.justEnded = false, false, false, false
}

// Format implements [reassembly.Reassembler].
func (r *Reassembler) Format() *reassembly.Format { return r.video.Format() }
