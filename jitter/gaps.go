package jitter

import (
	"slices"
	"sort"
	"time"
)

// rememberedGaps is how many closed gaps are kept, to tell how late a late
// packet is.
const rememberedGaps = 512

// A gap is the numbers that one packet skipped. Some may have come since.
type gap struct {
	first, end int64     // end is the number of the packet that skipped them
	opened     time.Time // when that packet came
	timestamp  uint32    // and its timestamp
}

// A gapList holds gaps in order. Its first entry stands for the numbers before
// the first packet, so it is never empty once a numbering has begun.
type gapList struct {
	all    []gap
	closed int // how many lie wholly below the next number to release
}

func (l *gapList) add(g gap) {
	if l.closed >= 2*rememberedGaps {
		l.all = slices.Delete(l.all, 0, rememberedGaps)
		l.closed -= rememberedGaps
	}
	l.all = append(l.all, g)
}

func (l *gapList) open() []gap { return l.all[l.closed:] }

// current returns the gap that holds up the next number.
func (l *gapList) current() *gap { return &l.all[min(l.closed, len(l.all)-1)] }

func (l *gapList) closeBelow(next int64) {
	for l.closed < len(l.all) && l.all[l.closed].end <= next {
		l.closed++
	}
}

// around returns the gap that the number was in, or else a neighbouring one.
func (l *gapList) around(number int64) *gap {
	i := sort.Search(len(l.all)-1, func(i int) bool { return l.all[i].end > number })
	return &l.all[i]
}
