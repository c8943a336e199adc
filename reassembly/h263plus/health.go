package h263plus

import "github.com/rxd/rxd/reassembly"

// The ceilings on pictures that wait to learn whether a sync picture was lost.
// Past either, it is taken to have been.
const (
	maxHeldPictures = 64
	maxHeldBytes    = maxThreadPicture
)

// health is the state of a picture, or of the reference of a thread's next one.
type health int

const (
	// broken means that it, or a picture that it depends on, was not written.
	broken health = iota
	// drifting means that it descends from a sync picture that was written
	// without its reference, so it decodes, but not exactly.
	drifting
	intact
)

// healthOf returns the state of a thread's next picture.
func (v *threads) healthOf(t *thread, frame *reassembly.Frame) health {
	switch reference, named := v.referenceHealth(frame); {
	case frame.Damaged:
		return broken
	case frame.Keyframe:
		return intact
	case named:
		return reference
	case frame.AfterLoss:
		return broken
	default:
		return t.health
	}
}

// emitOrWithhold emits a picture that is not a sync picture.
func (v *threads) emitOrWithhold(t *thread, frame *reassembly.Frame) {
	state := v.healthOf(t, frame)
	if !frame.Disposable || frame.AfterLoss {
		t.health = state
	}
	frame.AfterLoss = false
	if state == broken || t.ID >= v.choices.Threads {
		v.withhold(t, frame)
		return
	}
	// An INTRA picture restarts its own thread alone. It is a keyframe only
	// where that is better than nothing, or there is no other thread.
	frame.Keyframe = frame.Keyframe && (!v.exact || v.isAlone(t))
	if frame.Keyframe && !v.started {
		for _, other := range v.all {
			other.health = broken // no output has their references
		}
		v.references.limit(broken)
		t.health = intact
	}
	v.record(frame, state)
	// Such a keyframe reopens outputs that want exact pictures. These flags keep
	// a drifting thread out of them without closing them again.
	if state == drifting && v.exact {
		frame.Damaged, frame.Disposable = true, true
	}
	v.write(t, frame)
}

func (v *threads) isAlone(t *thread) bool {
	for _, other := range v.kept() {
		if other != t && other.PacketsReceived > 0 {
			return false
		}
	}
	return true
}

func (v *threads) write(t *thread, frame *reassembly.Frame) {
	v.started = v.started || frame.Keyframe
	v.exact = frame.Keyframe || v.exact && !frame.AfterLoss
	t.PicturesWritten++
	v.emit(frame)
}

func (v *threads) withhold(t *thread, frame *reassembly.Frame) {
	frame.Withheld, frame.Keyframe, frame.AfterLoss = true, false, false
	t.PicturesWithheld++
	v.stream.MissedPicture()
	v.emit(frame)
}

// heldPictures are pictures that follow a gap which may have been a sync
// picture. A thread without copies of sync pictures cannot tell from its own
// Trun, so they wait for the next packet of a thread that has them.
type heldPictures struct {
	pictures []heldPicture
	data     []byte
}

type heldPicture struct {
	thread *thread
	frame  reassembly.Frame
}

func (v *threads) hold(t *thread, frame *reassembly.Frame) {
	held := &v.held
	if len(held.pictures) == maxHeldPictures || len(held.data)+len(frame.Data) > maxHeldBytes {
		frame.AfterLoss = true
		v.releaseHeld(true)
		v.emitOrWithhold(t, frame)
		return
	}
	picture := heldPicture{t, *frame}
	held.data = append(held.data, frame.Data...)
	picture.frame.Data = held.data[len(held.data)-len(frame.Data):]
	held.pictures = append(held.pictures, picture)
}

// releaseHeld emits the held pictures, once it is known whether a sync picture was lost.
func (v *threads) releaseHeld(syncLost bool) {
	v.syncMaybeLost = false
	for i := range v.held.pictures {
		picture := &v.held.pictures[i]
		picture.frame.AfterLoss = picture.frame.AfterLoss || syncLost
		v.emitOrWithhold(picture.thread, &picture.frame)
	}
	clear(v.held.pictures)
	v.held = heldPictures{v.held.pictures[:0], v.held.data[:0]}
	for _, t := range v.all {
		t.missedPicture = t.missedPicture || syncLost && !t.carriesSync
	}
}
