package av1

import (
	"errors"

	"github.com/rxd/rxd/internal/codec/obu"
	"github.com/rxd/rxd/reassembly"
)

// maxSequenceHeader is well over the 400 bytes that 32 operating points take.
const maxSequenceHeader = 1024

var (
	errOBU      = errors.New("an OBU has an impossible header or size")
	errSequence = errors.New("a sequence header is cut short or impossible")
)

// A temporalUnit gathers the OBUs of one instant, as files store them.
type temporalUnit struct {
	// config is the latest sequence header, whichever unit brought it.
	config   []byte
	sequence obu.Sequence

	data       []byte
	configured bool // data has a sequence header
	frames     int
	whole      int // the length of data up to the last frame known to be whole
	keyframe   bool
}

// size returns the most that the unit takes with what it has so far.
func (t *temporalUnit) size() int { return len(obu.Delimiter) + len(t.config) + len(t.data) }

// add takes one element. Some senders leave the sizes in, and put several OBUs in it.
func (t *temporalUnit) add(element []byte) error {
	if len(t.data) == 0 {
		t.data = append(t.data, obu.Delimiter...)
	}
	for len(element) > 0 {
		unit, rest, ok := obu.Cut(element)
		if !ok {
			return errOBU
		}
		if err := t.addOBU(unit); err != nil {
			return err
		}
		element = rest
	}
	return nil
}

func (t *temporalUnit) addOBU(unit obu.Unit) error {
	switch unit.Type() {
	case obu.TemporalDelimiter, obu.TileList, obu.Padding:
		return nil
	case obu.SequenceHeader:
		sequence, ok := obu.ParseSequence(unit.Payload)
		if !ok || len(unit.Payload) > maxSequenceHeader {
			return errSequence
		}
		t.sequence, t.config, t.configured = sequence, unit.Append(t.config[:0]), true
	case obu.Frame, obu.FrameHeader:
		t.beginFrame(unit.Payload)
	default:
	}
	if len(t.data)+len(unit.Payload)+obu.MaxOverhead > reassembly.MaxFrameSize {
		return errTooLarge
	}
	t.data = unit.Append(t.data)
	return nil
}

// beginFrame shows that the frame before is whole: one may have any number of
// tile groups, so its own OBUs do not tell.
func (t *temporalUnit) beginFrame(header []byte) {
	// show_existing_frame is 0, frame_type is KEY_FRAME and show_frame is 1.
	const shownKeyframe = 0b0001
	if t.frames++; t.frames > 1 {
		t.whole = len(t.data)
		return
	}
	t.keyframe = t.config != nil && len(header) > 0 && (t.sequence.Reduced || header[0]>>4 == shownKeyframe)
	if t.keyframe && !t.configured {
		t.data = append(t.data, t.config...)
	}
}

// take returns the unit, valid until the next add, and starts afresh. Unless
// it is complete, its last frame is left out.
func (t *temporalUnit) take(complete bool) (data []byte, keyframe bool) {
	if complete && t.frames > 0 {
		t.whole = len(t.data)
	}
	data, keyframe = t.data[:t.whole], t.keyframe && t.whole > 0
	*t = temporalUnit{config: t.config, sequence: t.sequence, data: t.data[:0]}
	return data, keyframe
}
