package probe

const (
	// window is how many numbers behind the highest are remembered, and how far
	// ahead one may be without counting as a restart.
	window = 4096
	// restartRun is how many far-off packets in a row make a restart.
	restartRun = 3

	// A flow is RTP once this many packets have each come within nearStep of
	// the one before, and they are at least a quarter of all.
	plausibleSteps = 2
	nearStep       = 64
)

// A sequence counts loss, reordering and copies from sequence numbers. Unlike
// the count of RFC 3550 §6.4.1, copies do not hide loss: a capture on Linux's
// any device may hold every packet twice.
type sequence struct {
	// The present run of numbers, widened, and how many of them have come.
	lowest, highest, distinct int64
	seen                      [window / 64]uint64
	lostBefore                int64 // in earlier runs

	strays   []uint16 // the far-off numbers since the last of the run
	previous uint16

	packets, nearSteps    int64
	reordered, duplicates int64
}

// add reports false for a copy.
func (s *sequence) add(number uint16) bool {
	step := abs(int64(int16(number - s.previous)))
	if s.packets > 0 && step == 0 {
		s.duplicates++
		return false
	}
	if s.packets > 0 && step <= nearStep {
		s.nearSteps++
	}
	s.previous = number
	if s.packets++; s.packets == 1 {
		s.restart(number)
	}
	if abs(s.widen(number)-s.highest) < window {
		s.strays = s.strays[:0]
		return s.mark(s.widen(number))
	}

	if step > nearStep {
		s.strays = s.strays[:0]
	}
	if s.strays = append(s.strays, number); len(s.strays) == restartRun {
		s.restart(s.strays[0])
		for _, stray := range s.strays {
			s.mark(s.widen(stray))
		}
		s.strays = s.strays[:0]
	}
	return true
}

func (s *sequence) widen(number uint16) int64 {
	return s.highest + int64(int16(number-uint16(s.highest)))
}

func (s *sequence) restart(number uint16) {
	s.lostBefore = s.lost()
	s.lowest, s.highest, s.distinct = int64(number), int64(number), 0
	clear(s.seen[:])
}

// mark notes a number within the window, and reports whether it is new.
func (s *sequence) mark(number int64) bool {
	for s.highest < number {
		s.highest++
		word, bit := s.slot(s.highest)
		*word &^= bit
	}
	word, bit := s.slot(number)
	if *word&bit != 0 {
		s.duplicates++
		return false
	}
	*word |= bit
	s.distinct++
	s.lowest = min(s.lowest, number)
	if number < s.highest {
		s.reordered++
	}
	return true
}

func (s *sequence) slot(number int64) (word *uint64, bit uint64) {
	index := uint64(number) % window
	return &s.seen[index/64], 1 << (index % 64)
}

func (s *sequence) lost() int64 {
	if s.distinct == 0 {
		return s.lostBefore
	}
	return s.lostBefore + s.highest - s.lowest + 1 - s.distinct
}

// plausible reports whether the numbers so far count as RTP's do. A header
// field of another protocol stands still, is random, or takes a few values.
func (s *sequence) plausible() bool {
	return s.nearSteps >= plausibleSteps && s.nearSteps*4 >= s.packets && s.distinct > plausibleSteps
}

func abs(n int64) int64 { return max(n, -n) }
