// Package jpeg reassembles Motion JPEG (RFC 2435), and gives each picture the
// headers that its sender left out.
//
// A picture that lost a packet is emitted empty, unless it has restart markers.
// Each restart interval decodes alone, so those that are missing are then taken
// from the picture before.
package jpeg

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/internal/boundary"
	"github.com/rxd/rxd/reassembly/internal/quirk"
)

var (
	errTooLarge = errors.New("a picture is over the limit of 16 MiB")
	errChanged  = errors.New("the packets of one picture differ in their headers")
	errNoSize   = errors.New("the picture is over 2040 pixels wide or high, so its packets do not give its size: use --fmtp x-dimensions=WIDTH,HEIGHT")
	errNoTables = errors.New("the quantization tables that a picture refers to were never sent")
)

// Reassembler implements [reassembly.Reassembler].
type Reassembler struct {
	emit    func(*reassembly.Frame)
	quirks  quirk.Log
	format  *reassembly.Format
	tracker boundary.Tracker
	stated  size // by the SDP, for pictures too large to state their own
	tables  tableCache

	// The previous picture is the last that was written.
	picture, previous picture
	unusable          bool
	mender            mender
}

// New returns a reassembler of Motion JPEG. Pictures of over 2040 pixels either
// way need the parameter x-dimensions, as in "2560,1440".
func New(config reassembly.Config) (*Reassembler, error) {
	r := &Reassembler{
		emit:   config.Emit,
		quirks: quirk.Log{Warn: config.Warn},
		format: &reassembly.Format{Kind: reassembly.Video, Codec: reassembly.JPEG, ClockRate: config.ClockRate, InOrder: true},
	}
	r.tracker = boundary.Tracker{End: r.end, Quirks: &r.quirks}
	if text, ok := config.Params["x-dimensions"]; ok {
		first, second, _ := strings.Cut(text, ",")
		width, widthErr := strconv.ParseUint(strings.TrimSpace(first), 10, 16)
		height, heightErr := strconv.ParseUint(strings.TrimSpace(second), 10, 16)
		if widthErr != nil || heightErr != nil {
			return nil, fmt.Errorf("fmtp parameter x-dimensions is %q: it must be a width and a height of up to 65535, as in 2560,1440", text)
		}
		r.stated = size{int(width), int(height)}
	}
	return r, nil
}

// Push implements [reassembly.Reassembler].
func (r *Reassembler) Push(packet reassembly.Packet) error {
	p, err := parsePayload(packet.Payload)
	if err != nil {
		r.tracker.Skip(packet.Lost + 1)
		return err
	}
	r.tracker.Begin(&packet, p.offset == 0)
	if !r.unusable {
		err = r.add(&p)
		r.unusable = r.unusable || err != nil
	}
	r.picture.marked = packet.Marker
	r.tracker.Finish(&packet)
	return err
}

func (r *Reassembler) add(p *payload) error {
	if p.width == 0 || p.height == 0 || p.size == r.stated.overflowed() {
		p.size = r.stated
	}
	if len(r.picture.runs) == 0 {
		if err := r.begin(p); err != nil || r.unusable {
			return err
		}
	}
	return r.picture.add(p)
}

// begin writes the headers of a picture, from the first of its packets to come.
func (r *Reassembler) begin(p *payload) error {
	r.picture.layout, r.picture.shown = p.layout, p.size
	if p.offset == 0 && bytes.HasPrefix(p.data, startOfImage) {
		r.quirks.Note("the sender leaves the JPEG headers in its pictures; they are used as they are")
		if own, ok := frameSize(p.data); ok {
			r.picture.shown = own
		}
		return nil
	}
	tables := r.tables.lookUp(p)
	switch {
	case p.offset > 0 && (tables == nil || p.restartInterval == 0):
		r.unusable = true
	case tables == nil:
		return errNoTables
	case p.width == 0 || p.height == 0:
		r.quirks.Note(errNoSize.Error())
		return errNoSize
	default:
		r.picture.data = appendHeaders(r.picture.data, p.layout, tables)
		r.picture.scanAt = len(r.picture.data)
	}
	return nil
}

func (r *Reassembler) end(frame *reassembly.Frame) {
	frame.Damaged = frame.Damaged || r.unusable || !r.picture.contiguous()
	if !r.unusable && (!frame.Damaged || r.mender.mend(&r.picture, &r.previous)) {
		frame.Data, frame.Keyframe = r.picture.finish(), true
		if shown := r.picture.shown; shown != (size{r.format.Width, r.format.Height}) {
			resized := *r.format
			resized.Width, resized.Height = shown.width, shown.height
			r.format = &resized
		}
		r.picture, r.previous = r.previous, r.picture
	}
	r.picture, r.unusable = picture{data: r.picture.data[:0], runs: r.picture.runs[:0]}, false
	frame.Format, frame.Disposable, frame.AfterLoss = r.format, true, false // no picture refers to another
	r.emit(frame)
}

// Deadline implements [reassembly.Reassembler].
func (r *Reassembler) Deadline() time.Time { return r.tracker.Deadline() }

// Advance implements [reassembly.Reassembler].
func (r *Reassembler) Advance(now time.Time) { r.tracker.Advance(now) }

// Flush implements [reassembly.Reassembler].
func (r *Reassembler) Flush() {
	r.tracker.Flush()
	r.previous.scanAt = 0 // another source's pictures are not mended with it
}

// Format implements [reassembly.Reassembler].
func (r *Reassembler) Format() *reassembly.Format { return r.format }
