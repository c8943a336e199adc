package aac

import "github.com/rxd/rxd/internal/codec/bitio"

// A unit is a run of elements, each opened by its id.
const (
	elementIDBits    = 3
	singleChannelID  = 0
	channelPairID    = 1
	dataStreamID     = 4
	fillID           = 6
	programElementID = 5
)

// minProgramBits is the length of a program config element that lists nothing.
const minProgramBits = 42

// A program is a program config element: a channel layout spelled out. It is
// kept in two parts, as the padding between them depends on where it stands.
type program struct {
	layout, comment bitio.Reader
	channels        int
}

// readProgram reads a program config element whose byte boundaries count from
// bit origin.
func readProgram(r *bitio.Reader, origin int) program {
	start := *r
	r.Skip(10)                               // tag, object type and sample rate
	placed := r.Int(4) + r.Int(4) + r.Int(4) // front, side and back
	lowFrequency, data, coupling := r.Int(2), r.Int(3), r.Int(4)
	for _, width := range [...]int{4, 4, 3} { // mono, stereo and matrix mixdown
		if present := r.Flag(); present {
			r.Skip(width)
		}
	}
	p := program{channels: placed + lowFrequency}
	for range placed {
		if pair := r.Flag(); pair {
			p.channels++
		}
		r.Skip(4)
	}
	r.Skip(4*lowFrequency + 4*data + 5*coupling)
	p.layout = start.Take(r.Pos() - start.Pos())

	r.Skip((origin - r.Pos()) & 7)
	length := *r
	p.comment = r.Take(8 + 8*length.Int(8))
	return p
}

// write writes the element, which ends on a byte boundary.
func (p program) write(w *bitio.Writer) {
	w.Copy(p.layout)
	w.Align()
	w.Copy(p.comment)
}

// opensWithProgram reports whether a unit brings its own channel layout.
func opensWithProgram(unit []byte) bool {
	return len(unit) > 0 && unit[0]>>(8-elementIDBits) == programElementID
}

// LeadingChannels returns the number of channels in a unit's first element
// that is no fill or data: 1, 2, or 0 if it is not audio.
func LeadingChannels(unit []byte) int {
	r := bitio.NewReader(unit)
	for {
		switch id := r.Int(elementIDBits); {
		case r.Overrun():
			return 0
		case id == singleChannelID:
			return 1
		case id == channelPairID:
			return 2
		case id == fillID:
			skipFill(&r)
		case id == dataStreamID:
			skipDataStream(&r)
		default:
			return 0
		}
	}
}

// skipFill passes a fill_element, in which ffmpeg opens a stream with its name.
func skipFill(r *bitio.Reader) {
	size := r.Int(4)
	if size == 15 {
		size += r.Int(8) - 1
	}
	r.Skip(8 * size)
}

func skipDataStream(r *bitio.Reader) {
	r.Skip(4) // element_instance_tag
	aligned, size := r.Flag(), r.Int(8)
	if size == 255 {
		size += r.Int(8)
	}
	if aligned {
		r.Skip(-r.Pos() & 7)
	}
	r.Skip(8 * size)
}
