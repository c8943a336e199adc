package h263plus_test

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
)

// A model is a VRC stream and what each of its pictures refers to. Pictures are
// named by their index.
type model struct {
	pictures []sender.VRCPicture
	payloads []sender.Payload
	// instant numbers the pictures, with one number for all copies of a sync
	// picture. reference is the instant that a picture is predicted from.
	instant, reference []int
	oneCopy            bool
	warmedUp           int // the first picture after every thread has sent one
	drop               []int
}

func newModel(random *rand.Rand, threads int, step int64) *model {
	const instants = 40
	m := &model{oneCopy: random.IntN(3) == 0}
	latest := make([]int, threads)
	add := func(instant, thread int, intra, sync bool) {
		unit := namedPicture(strconv.Itoa(len(m.pictures)), intra, []int{1, 2, 3, 3, 16, 19}[random.IntN(6)], int64(instant)*step*tick)
		m.pictures = append(m.pictures, sender.VRCPicture{Unit: unit, Thread: thread, Sync: sync})
		m.instant, m.reference = append(m.instant, instant), append(m.reference, latest[thread])
	}
	for instant := range instants {
		intra := instant == 0 || random.IntN(10) == 0
		switch {
		case instant > 0 && instant < threads:
			add(instant, instant, intra, false)
			latest[instant] = instant
		case instant > 0 && instant < instants-1 && random.IntN(5) > 0:
			thread := random.IntN(threads)
			add(instant, thread, intra, false)
			latest[thread] = instant
		default:
			for thread := range threads {
				if thread == 0 || !m.oneCopy {
					add(instant, thread, intra, true)
				}
				latest[thread] = instant
			}
		}
		if instant < threads {
			m.warmedUp = len(m.pictures)
		}
	}
	m.payloads = sender.H263VRC(m.pictures, sender.H263PlusOptions{})
	return m
}

func (m *model) lose(first, end int) {
	for index := first; index < end; index++ {
		m.drop = append(m.drop, index)
	}
}

func (m *model) whole(picture int) bool {
	return !slices.ContainsFunc(m.drop, func(i int) bool { return i >= m.pictures[picture].First && i < m.pictures[picture].End })
}

// recoverable names the pictures that a receiver which knew all would write.
func (m *model) recoverable() (names []string) {
	have := map[int]bool{}
	for i, picture := range m.pictures {
		if m.whole(i) && !have[m.instant[i]] && (picture.Keyframe || have[m.reference[i]]) {
			have[m.instant[i]] = true
			names = append(names, strconv.Itoa(i))
		}
	}
	return names
}

// check holds both policies to the rule that no picture is written without its
// reference, and returns what the exact one writes.
func (m *model) check(t *testing.T, seed uint64) (exact []string) {
	t.Helper()
	frames := newRig(t).Play(m.payloads, m.drop...)
	lastResort := map[string]bool{}
	for _, frame := range frames {
		lastResort[nameOf(frame.Data)] = frame.AfterLoss
	}
	for _, exactOnly := range []bool{false, true} {
		have := map[int]bool{}
		for _, name := range written(frames, exactOnly) {
			i, _ := strconv.Atoi(name)
			excused := m.pictures[i].Keyframe || !exactOnly && m.pictures[i].Sync && lastResort[name]
			if !m.whole(i) || have[m.instant[i]] || !excused && !have[m.reference[i]] {
				t.Fatalf("seed %d, exact pictures only %v: picture %d was written", seed, exactOnly, i)
			}
			have[m.instant[i]] = true
		}
	}
	return written(frames, true)
}

func (m *model) checkComplete(t *testing.T, seed uint64) {
	t.Helper()
	if got, want := m.check(t, seed), m.recoverable(); !slices.Equal(got, want) {
		t.Fatalf("seed %d: wrote %v, could have written %v", seed, got, want)
	}
}

// eachSeed runs a property on streams of 1 to 7 threads.
func eachSeed(property func(seed uint64, random *rand.Rand, threads int)) {
	for seed := range uint64(420) {
		property(seed, rand.New(rand.NewPCG(seed, 0)), int(seed%7)+1)
	}
}

func TestNoPictureIsWrittenWithoutItsReference(t *testing.T) {
	eachSeed(func(seed uint64, random *rand.Rand, threads int) {
		m := newModel(random, threads, 1+random.Int64N(3))
		for range 1 + random.IntN(8) {
			picture := m.pictures[random.IntN(len(m.pictures))]
			if first := picture.First + random.IntN(3); random.IntN(2) == 0 {
				m.lose(first, first+[]int{1, 1, 2, 15, 16, 17, 32}[random.IntN(7)])
			} else {
				m.lose(picture.First, picture.End)
			}
		}
		m.check(t, seed)
	})
}

// With a picture on every tick of the clock, the timestamps show that none has
// vanished, so any number of lost packets can be placed.
func TestAllThatIsRecoverableIsWrittenWhenNoInstantVanishes(t *testing.T) {
	eachSeed(func(seed uint64, random *rand.Rand, threads int) {
		m := newModel(random, threads, 1)
		for i := m.warmedUp; i < len(m.pictures); i++ {
			picture := m.pictures[i]
			size := picture.End - picture.First
			most := size - 1
			if picture.Sync && picture.Thread > 0 {
				most = size
			}
			if most > 0 && random.IntN(6) == 0 {
				count := 1 + random.IntN(most)
				first := picture.First + random.IntN(size-count+1)
				m.lose(first, first+count)
			}
		}
		m.checkComplete(t, seed)
	})
}

// Trun places fewer than 16 lost packets, though it cannot tell a lost sync
// picture from another in the same thread, nor on which side of a sync picture
// a thread without a copy of it lost them.
func TestAllThatIsRecoverableIsWrittenWhenPicturesVanish(t *testing.T) {
	eachSeed(func(seed uint64, random *rand.Rand, threads int) {
		m := newModel(random, threads, 1+random.Int64N(3))
		for _, picture := range m.pictures[m.warmedUp:] {
			if m.oneCopy && picture.Sync && len(m.drop) > 0 {
				break
			}
			mayBeSync := picture.Sync || m.oneCopy && picture.Thread == 0
			if !mayBeSync && len(m.drop)+picture.End-picture.First < 16 && random.IntN(4) == 0 {
				m.lose(picture.First, picture.End)
			}
		}
		m.checkComplete(t, seed)
	})
}

func TestLossFlagsWithoutVRC(t *testing.T) {
	units := clip.H263()[:12]
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		payloads := sender.H263Plus(units, sender.H263PlusOptions{MaxSize: 30 + random.IntN(400), HeaderBits: clipHeaderBits * random.IntN(2)})
		var drop []int
		hit := map[int64]bool{}
		for range 1 + random.IntN(4) {
			for i, end := random.IntN(len(payloads)), random.IntN(12); end >= 0 && i < len(payloads); i, end = i+1, end-1 {
				drop, hit[payloads[i].Timestamp] = append(drop, i), true
			}
		}
		next := 0
		for _, frame := range newRig(t).Play(payloads, drop...) {
			i := slices.IndexFunc(units, func(unit clip.Unit) bool { return unit.PTS == frame.PTS })
			if frame.Damaged != hit[frame.PTS] || !frame.Damaged && !bytes.Equal(frame.Data, units[i].Data) || i > next && !frame.AfterLoss {
				t.Fatalf("seed %d: picture %d has Damaged %v and AfterLoss %v", seed, i, frame.Damaged, frame.AfterLoss)
			}
			next = i + 1
		}
	}
}
