package nal

import (
	"time"

	"github.com/rxd/rxd/reassembly"
)

// A picture is what is known of a frame or field from its slices so far.
type picture struct {
	// header is that of its latest slice, or of the latest that could be read.
	header    SliceHeader
	timestamp int64
	slices    int
	hasFirst  bool
	newSets   bool
	// ownTime says that its timestamp is not that of the picture before.
	ownTime     bool
	secondField bool
	// keyframe and damaged outlast its frame.
	keyframe, damaged bool

	// Of its latest unit:
	marked, cut, headless bool
	// closed says that a unit of the next access unit followed it without loss.
	closed bool
}

func (p *picture) awaitsField() bool { return p.header.Identity.Field && !p.secondField }

// takeSlice adds the open unit to its picture.
func (a *assembler) takeSlice(from *origin) {
	header := a.syntax.ParseSlice(a.unit(), &a.sets)
	if a.begun && a.continues(&header, from) {
		a.continuePicture(&header, from)
	} else {
		a.startPicture(&header, from)
	}

	p, frame := &a.picture, &a.frame
	if header.Placed || p.slices == 0 {
		p.header = header
	}
	p.slices++
	p.timestamp, p.cut, p.headless, p.closed = from.timestamp, from.unended, from.state == headless, false
	p.hasFirst, p.newSets = p.hasFirst || header.first(), p.newSets || a.prefix.newSets
	// Later pictures may need the parameter sets that came with this one.
	frame.Disposable = frame.Disposable && header.Disposable && !p.newSets
	frame.Intra = frame.Intra && (header.Intra || p.secondField)
	frame.Damaged = frame.Damaged || from.state != whole || header.SPS == nil && frame.Format.Config != nil
	if from.arrival.Before(frame.Arrival) {
		frame.Arrival = from.arrival
	}
	a.missing = 0
	if from.state >= cut {
		a.salvageSlice(&header, from)
	} else if a.keep() {
		a.usable = true
	}
	a.sender.marksLast = a.sender.marksLast || from.unmarked
	a.noteMarker(from)
}

// continues reports whether a slice belongs to the latest picture.
func (a *assembler) continues(next *SliceHeader, from *origin) bool {
	p := &a.picture
	identified := next.Identified && p.header.Identified
	placed := next.Placed && p.header.Placed
	switch {
	case placed && next.Class != p.header.Class || identified && next.Identity != p.header.Identity:
		return false
	case from.timestamp != p.timestamp:
		// Some senders stamp each slice with the time at which they send it.
		return placed && next.Address > p.header.Address && a.missing == 0 && !p.marked && !p.closed
	case identified:
		return !next.first() || !p.hasFirst // in any order, and with redundant ones
	case p.closed && !placed || a.missing > 0 && a.endedAtMarker():
		return false
	default:
		return !next.first() && (!placed || next.Address > p.header.Address)
	}
}

func (a *assembler) continuePicture(header *SliceHeader, from *origin) {
	p := &a.picture
	if p.marked && a.missing == 0 {
		a.ignoreMarkers()
	}
	if header.Identified && p.header.Placed && header.Address < p.header.Address {
		a.sender.anyOrder = true
	}
	if (a.prefix.sps || a.prefix.pps) && !a.prefix.newSets {
		// GStreamer can repeat them before every slice, and decoders then see several pictures.
		a.replacePrefix(a.appendRoles(a.head[:0], Prefix, SEI))
	}
	if !a.holding {
		a.startFrame(from.timestamp, from.arrival) // the rest of a picture that was ended too soon
	}
	if a.missing > 0 {
		a.frame.Damaged = true
		// Where timestamps stand still, the two sides of a gap may only look alike.
		a.frame.AfterLoss = a.frame.AfterLoss || a.sets.volatile || !p.ownTime && a.missing > 1
	}
}

func (a *assembler) startPicture(header *SliceHeader, from *origin) {
	var lost lossExtent
	if a.missing > 0 {
		lost = a.lossInGap(header, from)
	} else if a.begun {
		a.sender.learn(&a.picture)
	}
	// A picture that was ended by silence can only now be seen to lack its tail.
	afterLoss := lost.between || lost.tail && !a.holding && !a.frame.Disposable
	a.frame.Damaged = a.frame.Damaged || lost.tail

	next := picture{ownTime: !a.begun || from.timestamp != a.picture.timestamp}
	if a.holding && a.picture.pairsWith(header, from) {
		next.secondField, next.newSets = true, a.picture.newSets
		a.frame.Damaged = a.frame.Damaged || !a.picture.hasFirst
	} else {
		a.finish()
		a.sets.activate(header.SPS)
		a.startFrame(from.timestamp, from.arrival)
		a.classify(header, from)
	}
	a.frame.Damaged = a.frame.Damaged || lost.head
	a.frame.AfterLoss = a.frame.AfterLoss || afterLoss
	a.picture = next
	if !a.begun {
		a.begun, a.beganAtStart = true, a.frame.Keyframe && header.first()
	}
}

// pairsWith reports whether a slice starts the second field of this frame. The
// two are one frame, as neither can be shown alone.
func (p *picture) pairsWith(next *SliceHeader, from *origin) bool {
	if !p.awaitsField() || next.RandomAccess || next.Disposable != p.header.Disposable {
		return false
	}
	if !next.Identified {
		return from.timestamp == p.timestamp
	}
	first, second := p.header.Identity, next.Identity
	return second.Field && second.Bottom != first.Bottom && second.FrameNum == first.FrameNum
}

func (a *assembler) startFrame(timestamp int64, arrival time.Time) {
	if p := &a.prefix; p.timestamp == timestamp && !p.arrival.IsZero() && p.arrival.Before(arrival) {
		arrival = p.arrival
	}
	a.holding, a.usable, a.salvaged = true, false, span{}
	a.frame = reassembly.Frame{Format: a.sets.describe(), PTS: timestamp, Arrival: arrival, Disposable: true}
}

// classify decides from its first slice whether the frame is a keyframe, and if
// so puts the configuration before it.
func (a *assembler) classify(header *SliceHeader, from *origin) {
	frame, p := &a.frame, &a.prefix
	recovery := p.recovery && (p.unbroken || p.timestamp == from.timestamp)
	configured := frame.Format.Config != nil && (header.SPS != nil || !header.Placed)
	joinedInside := !a.begun && p.arrival.IsZero() && !header.first()
	frame.Keyframe = (header.RandomAccess || recovery) && configured && !joinedInside
	frame.Open = frame.Keyframe && (header.Open || !header.RandomAccess)
	if !frame.Keyframe && configured && !header.Disposable {
		frame.Intra, frame.RepeatsConfig = true, p.sps && p.pps // each slice has its say in Intra
	}
	if frame.Keyframe || a.setsPending && configured {
		p.newSets = p.newSets || a.setsPending
		a.configure(frame.Format.Config)
	}
}
