// Package mp4v reassembles MP4V-ES: MPEG-4 part 2 video (RFC 6416 §5, and
// RFC 3016 before it).
//
// Each frame is one picture, and each keyframe begins with the configuration,
// from the stream or else from the config parameter. A picture that lost a
// packet keeps its whole video packets, if the encoder made any and the first
// survived; otherwise it is emitted empty, or as [reassembly.Config.Salvage] says.
package mp4v

import (
	"cmp"
	"time"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/internal/boundary"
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
	video    *mpeg4.Video
	quirks   quirk.Log
	pictures boundary.Tracker
	salvage  reassembly.Salvage

	state   state
	run     mpeg4.Run
	packets videoPackets
	started bool  // there has been a start code
	fault   error // of the present packet
}

// New returns a reassembler. A clock rate of 0 stands for 90 kHz.
func New(config reassembly.Config) (*Reassembler, error) {
	r := &Reassembler{quirks: quirk.Log{Warn: config.Warn}, salvage: config.Salvage}
	r.video = mpeg4.NewVideo(config, &r.quirks)
	r.pictures = boundary.Tracker{End: r.end, Quirks: &r.quirks}
	return r, nil
}

// Push implements [reassembly.Reassembler].
func (r *Reassembler) Push(packet reassembly.Packet) error {
	r.fault = nil
	tail, head := r.split(packet)
	if len(tail) > 0 || len(head) == 0 && packet.Lost > 0 {
		r.continuePicture(packet, tail)
		packet.Lost = 0
	}
	if len(head) > 0 {
		r.pictures.Begin(&packet, true)
		r.state, r.started = collecting, true
		r.run = mpeg4.Run{Frame: reassembly.Frame{Data: append(r.run.Data[:0], head...), PTS: packet.Timestamp}}
	}
	r.pictures.Finish(&packet)
	return r.fault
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

func (r *Reassembler) continuePicture(packet reassembly.Packet, data []byte) {
	if r.state == idle || packet.Lost > 0 && packet.Timestamp != r.run.PTS {
		r.openHeadless(packet)
		return
	}
	if packet.Lost > 0 {
		r.damage()
	}
	// That settles the gap. Some senders cut anywhere, and stamp a packet with
	// the time of the next picture to start.
	r.pictures.Begin(&reassembly.Packet{Timestamp: r.run.PTS, Arrival: packet.Arrival}, false)

	r.packets.note(data)
	if r.state == resyncing {
		if data = fromResyncMarker(data); len(data) > 0 {
			r.state = collecting
		}
	}
	switch {
	case r.state != collecting:
	case len(r.run.Data)+len(data) > mpeg4.MaxVideoSize:
		r.state, r.run.Damaged, r.run.HasWholePackets, r.fault = discarding, true, false, mpeg4.ErrTooLarge
	default:
		r.run.Data = append(r.run.Data, data...)
	}
}

// openHeadless opens a picture whose start is missing.
func (r *Reassembler) openHeadless(packet reassembly.Packet) {
	if packet.Lost == 0 && r.started {
		r.fault = mpeg4.ErrNoStartCode
	}
	r.pictures.Begin(&packet, false)
	r.state, r.run = discarding, mpeg4.Run{Frame: reassembly.Frame{Data: r.run.Data[:0], PTS: packet.Timestamp}}
}

// damage cuts the open picture back to its whole video packets, unless all of it
// is to be salvaged.
func (r *Reassembler) damage() {
	r.run.Damaged = true
	if r.state != collecting {
		return
	}
	whole := 0
	inPicture := r.run.HasWholePackets || mpeg4.EndsInPicture(r.run.Data)
	if inPicture {
		whole = r.packets.whole(r.run.Data)
	}
	switch r.run.HasWholePackets = whole > 0; {
	case inPicture && r.salvage == reassembly.SalvageAll:
		r.state = resyncing
	case r.run.HasWholePackets:
		r.state, r.run.Data = resyncing, r.run.Data[:whole]
	default:
		r.state = discarding
	}
}

// end takes each picture as it ends. It is damaged if it lacks its start or its end.
func (r *Reassembler) end(frame *reassembly.Frame) {
	if frame.Damaged {
		r.damage()
	}
	r.state, r.run.Arrival, r.run.AfterLoss = idle, frame.Arrival, frame.AfterLoss
	r.fault = cmp.Or(r.fault, r.video.Emit(&r.run))
}

// Deadline implements [reassembly.Reassembler].
func (r *Reassembler) Deadline() time.Time { return r.pictures.Deadline() }

// Advance implements [reassembly.Reassembler].
func (r *Reassembler) Advance(now time.Time) { r.pictures.Advance(now) }

// Flush implements [reassembly.Reassembler].
func (r *Reassembler) Flush() {
	r.pictures.Flush()
	r.video.Reset()
	r.packets, r.started = videoPackets{}, false
}

// Format implements [reassembly.Reassembler].
func (r *Reassembler) Format() *reassembly.Format { return r.video.Format() }
