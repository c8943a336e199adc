package h263plus

import (
	"bytes"
	"time"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/internal/h263core"
)

// A stream is taken to have no base layer once it has gone so many pictures, so
// many bytes or so long without one.
const (
	layerPictures = 16
	layerBytes    = maxThreadPicture
	layerWait     = time.Second
)

// A layerDetector finds the keyframes of an enhancement layer that is sent to an
// address of its own (RFC 4629 §4), and so has no INTRA picture. A stream that
// opens with enhancement pictures may also just have been joined between two of
// its base layer, so they wait until that is known.
type layerDetector struct {
	stream *h263core.Stream
	emit   func(*reassembly.Frame)

	hasBase, alone bool
	held           []reassembly.Frame
	heldBytes      int
}

func (l *layerDetector) push(frame *reassembly.Frame) {
	if l.hasBase {
		l.emit(frame)
		return
	}
	picture, ok := l.stream.Picture(frame)
	switch {
	case ok && !picture.Enhancement:
		l.hasBase = true
		l.release(false)
		l.emit(frame)
	case l.alone || !ok && len(l.held) == 0:
		frame.Keyframe = picture.LayerStart
		l.emit(frame)
	default:
		kept := *frame
		kept.Data, kept.Keyframe = bytes.Clone(frame.Data), picture.LayerStart
		l.held, l.heldBytes = append(l.held, kept), l.heldBytes+len(kept.Data)
		if len(l.held) == layerPictures || l.heldBytes > layerBytes {
			l.release(true)
		}
	}
}

// release emits the pictures held. alone says that their layer is all there is,
// so that an output is to start at the first, even if that is an EP picture.
func (l *layerDetector) release(alone bool) {
	for i := range l.held {
		l.held[i].Keyframe = alone && (i == 0 || l.held[i].Keyframe)
		l.emit(&l.held[i])
	}
	l.alone, l.held, l.heldBytes = alone, nil, 0
}

func (l *layerDetector) deadline() time.Time {
	if len(l.held) == 0 {
		return time.Time{}
	}
	return l.held[0].Arrival.Add(layerWait)
}

// flush emits the pictures held, and forgets the sender.
func (l *layerDetector) flush() {
	l.release(true)
	l.hasBase, l.alone = false, false
}
