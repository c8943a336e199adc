package nal

// lossExtent is what a gap between two pictures may have taken.
type lossExtent struct {
	tail    bool // the end of the picture before
	between bool // a whole picture that others refer to, or parameter sets
	head    bool // the start of the picture after, although it seems to be there
}

// lossInGap assumes the worst of the gap before a picture, less what can be
// ruled out.
func (a *assembler) lossInGap(next *SliceHeader, from *origin) lossExtent {
	p, sender := &a.picture, &a.sender

	// Each loss that is certainly of a neighbour leaves one fewer to explain.
	unexplained := a.missing
	if from.state == headless || next.Placed && !next.first() && !sender.anyOrder {
		unexplained--
	}
	ended := p.closed || a.endedAtMarker() && !p.awaitsField()
	tail := a.begun && !ended && unexplained > 0
	// A numbered unit that was cut is not among the missing, and one in the
	// middle of an aggregate has no marker.
	if tail && !from.numbered && (p.cut || sender.marksEach && !p.marked) {
		unexplained--
	}

	ownSets := a.prefix.sps && a.prefix.pps && a.prefix.timestamp == from.timestamp
	staleSets := a.sets.volatile && !ownSets
	return lossExtent{
		tail:    tail,
		between: staleSets || unexplained > 0 && !followsOn(&p.header, next, a.missing),
		head:    staleSets && (next.RandomAccess || a.prefix.recovery) || sender.anyOrder && !a.prefix.unbroken,
	}
}

// followsOn reports whether frame_num proves that no reference picture is among
// the lost (H.264 §7.4.3).
func followsOn(previous, next *SliceHeader, lost int) bool {
	if !previous.Identified || !next.Identified || next.RandomAccess || next.SPS.Fields {
		return false
	}
	expected := int(previous.Identity.FrameNum)
	if !previous.Disposable {
		expected++
	}
	// It takes expected-1 pictures to count up to the same number again, after
	// an IDR or a memory management reset.
	return int(next.Identity.FrameNum) == expected%(1<<next.SPS.FrameNumBits) && lost < expected-1
}
