// Package vp8 reassembles VP8 video (RFC 7741).
//
// A decoder cannot resume inside a VP8 frame, so a frame that lost any packet
// is emitted empty.
package vp8

import (
	"errors"
	"time"

	"github.com/pion/rtp/codecs"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/internal/boundary"
	"github.com/rxd/rxd/reassembly/internal/quirk"
)

const (
	// ninthPartition is the reserved bit above the three of the partition index.
	ninthPartition = 0x08
	// pictureIDs is the range of the shorter form of picture ID. The longer form
	// is compared by as many bits.
	pictureIDs  = 1 << 7
	noPictureID = -1
)

var (
	errTruncated = errors.New("the payload ends inside its descriptor")
	errTooLarge  = errors.New("a frame is over the limit of 16 MiB")
)

// Reassembler implements [reassembly.Reassembler].
type Reassembler struct {
	emit    func(*reassembly.Frame)
	quirks  quirk.Log
	format  *reassembly.Format
	tracker boundary.Tracker

	data       []byte
	tooLarge   bool
	disposable bool
	pictureID  int
	expectedID int // of this frame, if none was lost before it
}

// New returns a reassembler of VP8 video. It needs no fmtp parameter.
func New(config reassembly.Config) (*Reassembler, error) {
	r := &Reassembler{
		emit:       config.Emit,
		quirks:     quirk.Log{Warn: config.Warn},
		format:     &reassembly.Format{Kind: reassembly.Video, Codec: reassembly.VP8, ClockRate: config.ClockRate, InOrder: true},
		expectedID: noPictureID,
	}
	r.tracker = boundary.Tracker{End: r.end, Quirks: &r.quirks}
	return r, nil
}

// Push implements [reassembly.Reassembler].
func (r *Reassembler) Push(packet reassembly.Packet) error {
	var descriptor codecs.VP8Packet
	data, err := descriptor.Unmarshal(packet.Payload)
	if err != nil {
		r.tracker.Skip(packet.Lost + 1)
		return errTruncated
	}
	continues := r.tracker.Continues(packet.Timestamp)
	if len(data) == 0 && !continues {
		r.tracker.Skip(packet.Lost)
		return nil
	}
	// GStreamer lets the index of a ninth partition overflow into a reserved
	// bit, so that it reads as the start of a frame.
	overflowed := continues && packet.Payload[0]&ninthPartition != 0
	r.tracker.Begin(&packet, descriptor.S == 1 && descriptor.PID == 0 && len(data) > 0 && !overflowed)

	r.disposable, r.pictureID = descriptor.N == 1, noPictureID
	if descriptor.I == 1 {
		r.pictureID = int(descriptor.PictureID % pictureIDs)
	}
	if packet.Lost >= pictureIDs {
		r.expectedID = noPictureID // it may have gone full circle
	}
	if r.tooLarge = r.tooLarge || len(r.data)+len(data) > reassembly.MaxFrameSize; r.tooLarge {
		err = errTooLarge
	} else {
		r.data = append(r.data, data...)
	}
	r.tracker.Finish(&packet)
	return err
}

func (r *Reassembler) end(frame *reassembly.Frame) {
	if r.pictureID != noPictureID && r.pictureID == r.expectedID {
		frame.AfterLoss = false
	}
	if r.expectedID = noPictureID; r.pictureID != noPictureID {
		r.expectedID = (r.pictureID + 1) % pictureIDs
	}
	if frame.Damaged = frame.Damaged || r.tooLarge; !frame.Damaged {
		frame.Data = r.data
		r.describe(frame)
	}
	frame.Format, frame.Disposable = r.format, r.disposable
	r.data, r.tooLarge = r.data[:0], false
	r.emit(frame)
}

// describe fills in what a keyframe's header says.
func (r *Reassembler) describe(frame *reassembly.Frame) {
	width, height, ok := keyframeSize(frame.Data)
	frame.Keyframe = ok
	if ok && (width != r.format.Width || height != r.format.Height) {
		resized := *r.format
		resized.Width, resized.Height = width, height
		r.format = &resized
	}
}

// Deadline implements [reassembly.Reassembler].
func (r *Reassembler) Deadline() time.Time { return r.tracker.Deadline() }

// Advance implements [reassembly.Reassembler].
func (r *Reassembler) Advance(now time.Time) { r.tracker.Advance(now) }

// Flush implements [reassembly.Reassembler].
func (r *Reassembler) Flush() {
	r.tracker.Flush()
	r.expectedID = noPictureID
}

// Format implements [reassembly.Reassembler].
func (r *Reassembler) Format() *reassembly.Format { return r.format }
