package jitter

// placeholderReach is how far from the numbering a placeholder is accepted.
// Further off, it may be counting for itself, and would hide every loss.
const placeholderReach = 256

// placeholders tracks the numbers that packets of unknown types have taken.
// Some senders give those numbers of their own, and others reuse a media
// packet's. So a placeholder's number is waited for like a missing one until
// the sender has shown itself to be of the first kind.
type placeholders struct {
	numbers *numberSet // nil until there is one
	top     int64      // the highest number offered and marked

	exclusive bool // one has had its number to itself
	shared    bool // one has shared its number with media
}

func (p *placeholders) has(number int64) bool { return p.numbers != nil && p.numbers.has(number) }

// offer marks the number, if it is within the numbering's reach. received says
// whether media had it, and holds only up to highest.
func (p *placeholders) offer(number, lowest, highest int64, received bool) {
	switch {
	case number <= highest && received:
		p.shared = true
	case number >= lowest && number <= max(highest, p.top)+placeholderReach:
		p.mark(number)
		p.top = max(p.top, number)
	}
}

func (p *placeholders) mark(number int64) {
	if p.numbers == nil {
		p.numbers = new(numberSet)
	}
	p.numbers.add(number)
}

// confine forgets the numbers out of reach, once it is known where the
// numbering starts.
func (p *placeholders) confine(lowest, highest int64) {
	if p.numbers == nil {
		return
	}
	for number := max(highest, p.top) + placeholderReach + 1; number < lowest+1<<16; number++ {
		p.numbers.remove(number)
	}
}

// yield gives the number up to a media packet.
func (p *placeholders) yield(number int64) {
	if p.has(number) {
		p.numbers.remove(number)
		p.shared = true
	}
}

// settles reports whether a placeholder ends the wait for the number.
func (p *placeholders) settles(number int64) bool { return p.exclusive && !p.shared && p.has(number) }

// use reports whether a placeholder stands in for the number, and forgets it.
func (p *placeholders) use(number int64) bool {
	if !p.has(number) {
		return false
	}
	p.numbers.remove(number)
	p.exclusive = true
	return true
}
