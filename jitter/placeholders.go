package jitter

// placeholders tracks the numbers that packets of unknown types have taken.
// Some senders give those numbers of their own, and others reuse a media
// packet's. So a placeholder's number is waited for like a missing one until
// the sender has shown itself to be of the first kind.
type placeholders struct {
	numbers *numberSet // nil until there is one
	top     int64      // the highest number marked

	genuine  bool // one has had its number to itself
	borrowed bool // one has shared its number with media
}

func (p *placeholders) has(number int64) bool { return p.numbers != nil && p.numbers.has(number) }

// offer marks the number, if it is within the numbering's reach. received says
// whether media had it, and holds only up to highest.
func (p *placeholders) offer(number, next, highest int64, received bool) {
	if p.numbers == nil {
		p.numbers, p.top = new(numberSet), highest
	}
	switch {
	case number <= highest && received:
		p.borrowed = true
	case number >= next && number <= max(highest, p.top)+maxStride:
		p.numbers.add(number)
		p.top = max(p.top, number)
	}
}

// yield gives the number up to a media packet.
func (p *placeholders) yield(number int64) {
	if p.has(number) {
		p.numbers.remove(number)
		p.borrowed = true
	}
}

// settles reports whether a placeholder ends the wait for the number.
func (p *placeholders) settles(number int64) bool { return p.genuine && !p.borrowed && p.has(number) }

// use reports whether a placeholder stands in for the number, and forgets it.
func (p *placeholders) use(number int64) bool {
	if !p.has(number) {
		return false
	}
	p.numbers.remove(number)
	p.genuine = true
	return true
}
