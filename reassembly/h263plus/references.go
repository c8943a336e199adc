package h263plus

import "github.com/rxd/rxd/reassembly"

// maxTemporalReferences is the range of TR with its extension (H.263 §5.1.8).
const maxTemporalReferences = 1 << 10

// references records which pictures the decoder has, by temporal reference. An
// Annex N picture names its reference in TRP, which settles what Trun and the
// gaps can only suggest.
type references struct {
	health [maxTemporalReferences]health
	// latest and timestamp are those of the last picture.
	latest    int
	timestamp int64
}

// referenceHealth returns the state of the picture that a frame names as its
// reference, if it names one. Frames must come in decoding order.
func (v *threads) referenceHealth(frame *reassembly.Frame) (state health, named bool) {
	picture, ok := v.stream.Picture(frame)
	if !ok || picture.Enhancement {
		return broken, false
	}
	// The numbers wrap, so those passed over belong to pictures that never came.
	r := &v.references
	passed := (picture.Number - r.latest) & (picture.Modulus - 1)
	if frame.PTS-r.timestamp >= int64(picture.Modulus)*v.stream.PicturePeriod() {
		passed = picture.Modulus
	}
	for back := range passed {
		r.health[(picture.Number-back)&(picture.Modulus-1)] = broken
	}
	r.latest, r.timestamp = picture.Number, frame.PTS
	return r.health[picture.Reference], picture.Selects
}

// namesReference reports whether a frame has a TRP.
func (v *threads) namesReference(frame *reassembly.Frame) bool {
	picture, ok := v.stream.Picture(frame)
	return ok && picture.Selects && !picture.Enhancement
}

// record notes that a frame is written, and in what state.
func (v *threads) record(frame *reassembly.Frame, state health) {
	if picture, ok := v.stream.Picture(frame); ok && !picture.Enhancement {
		v.references.health[picture.Number] = state
	}
}

// limit lowers the state of every picture so far, as an output may lack them.
func (r *references) limit(most health) {
	for number, state := range r.health {
		r.health[number] = min(state, most)
	}
}
