package mpeg4generic_test

import (
	"cmp"
	"fmt"
	"math/bits"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
)

// A trial is a random stream that keeps the rules of RFC 3640.
type trial struct {
	*rand.Rand
	units   []clip.Unit
	options sender.MPEG4Options
	fmtp    string
}

// maybe returns 0, or a width from least up.
func (tr *trial) maybe(least int) int { return tr.IntN(2) * tr.atLeast(least) }

func (tr *trial) atLeast(least int) int { return least + tr.IntN(33-least) }

// pattern deals a group of units into packets, in any order.
func (tr *trial) pattern(group int) (pattern [][]int) {
	order := tr.Perm(group)
	if tr.IntN(4) == 0 {
		slices.Sort(order)
	}
	for len(order) > 0 {
		n := 1 + tr.IntN(min(len(order), 4))
		pattern, order = append(pattern, slices.Sorted(slices.Values(order[:n]))), order[n:]
	}
	return pattern
}

func newTrial(seed uint64) *trial {
	tr := &trial{Rand: rand.New(rand.NewPCG(seed, 3640)), fmtp: "streamtype=5;mode=generic;"}
	group, duration, serial := 1+tr.IntN(16), int64(100+tr.IntN(2000)), tr.IntN(2) == 0
	o := &tr.options
	o.Pattern, o.Size, o.Serial, o.FirstIndex = tr.pattern(group), 10+tr.IntN(60), serial, tr.IntN(1000)
	o.Header = sender.MPEG4Header{
		Size: tr.atLeast(6), Index: tr.maybe(1), IndexDelta: tr.atLeast(4), CTS: tr.maybe(18), DTS: tr.maybe(7),
		RAP: tr.IntN(2), State: tr.maybe(1), Auxiliary: tr.maybe(1),
	}
	if serial {
		o.Header.Index, o.Header.CTS = bits.Len(uint(group))+2+tr.IntN(4), tr.atLeast(18)
	} else {
		tr.fmtp += fmt.Sprintf("constantDuration=%d;", duration)
	}
	size := tr.IntN(2) * (1 + tr.IntN(63))
	if size > 0 && o.Header.Index > 0 {
		o.Header.Size, tr.fmtp = 0, tr.fmtp+fmt.Sprintf("constantSize=%d;", size)
	}

	var pts int64
	for range 100 {
		data := make([]byte, cmp.Or(size, 1+tr.IntN(63)))
		for i := range data {
			data[i] = byte(tr.Uint32())
		}
		tr.units = append(tr.units, clip.Unit{Data: data, PTS: pts, At: time.Duration(pts) * time.Second / 48000, Keyframe: tr.IntN(2) == 0})
		o.DecodeLeads = append(o.DecodeLeads, int64(min(o.Header.DTS, 1)*tr.IntN(50)))
		if pts += duration; serial {
			pts += tr.Int64N(duration)
		}
	}
	return tr
}

// lose picks packets to drop, some in bursts, and returns the units that go with them.
func (tr *trial) lose(payloads []sender.Payload) (dropped, lost []int) {
	odds := []int{1 << 30, 30, 5}[tr.IntN(3)]
	for i := 0; i < len(payloads); i++ {
		if tr.IntN(odds) == 0 {
			for burst := 1 + tr.IntN(2)*tr.IntN(20); burst > 0 && i < len(payloads); burst, i = burst-1, i+1 {
				dropped = append(dropped, i)
			}
		}
	}
	for _, members := range tr.options.Packets(len(tr.units)) {
		if slices.ContainsFunc(dropped, func(i int) bool { return payloads[i].Timestamp == tr.units[members[0]].PTS }) {
			lost = append(lost, members...)
		}
	}
	return dropped, lost
}

// seeded names the seed in a failure.
type seeded struct {
	*testing.T
	seed uint64
}

func (s seeded) Fatalf(format string, args ...any) {
	s.Helper()
	s.T.Fatalf("seed %d: %s", s.seed, fmt.Sprintf(format, args...))
}

func TestEveryUnitThatArrivesWholeLeavesInOrder(t *testing.T) {
	for seed := range uint64(1000) {
		t, tr := seeded{t, seed}, newTrial(seed)
		payloads, fmtp := sender.MPEG4Generic(tr.units, tr.options)
		dropped, lost := tr.lose(payloads)
		r := newRig(t, tr.fmtp+fmtp)
		wantUnits(t, r.Play(payloads, dropped...), tr.units, lost...)
		if len(r.Errors)+len(r.Warnings) > 0 {
			t.Fatalf("errors %v, warnings %q", r.Errors, r.Warnings)
		}
		tr.checkFlags(t, r, len(lost) > 0)
	}
}

func (tr *trial) checkFlags(t seeded, r *rig, lossy bool) {
	previous, flagged := -1, false
	for _, frame := range r.Frames {
		if flagged = flagged || frame.AfterLoss || frame.Damaged; frame.Damaged {
			continue
		}
		i := slices.IndexFunc(tr.units, func(u clip.Unit) bool { return u.PTS == frame.PTS })
		if previous >= 0 && i > previous+1 && !flagged || flagged && !lossy {
			t.Fatalf("unit %d follows unit %d, and loss is flagged: %t", i, previous, flagged)
		}
		if frame.DecodeLead != tr.options.DecodeLeads[i] || frame.Keyframe != (tr.units[i].Keyframe || tr.options.Header.RAP == 0) {
			t.Fatalf("unit %d is %+v", i, frame)
		}
		previous, flagged = i, false
	}
}
