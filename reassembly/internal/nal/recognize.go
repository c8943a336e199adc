package nal

import "hash/maphash"

// Evidence is what one payload says about the codec of its stream.
type Evidence uint8

// The grades of evidence, weakest first.
const (
	// Foreign payloads cannot be of the codec.
	Foreign Evidence = iota
	// Possible ones can, but so can much else.
	Possible
	// Likely ones have a header that another format could only have by chance.
	Likely
	// Distinctive ones begin a picture or a fragmented slice, which audio can mimic with packets all of
	// one size, or all of an odd size (RFC 6716 §3.2.3).
	Distinctive
	// Structured ones have lengths that add up, or fields that agree.
	Structured
	// Conclusive ones hold an SPS that parses. The other payloads of a still
	// picture, or of a stream padded with filler, are too much alike to tell by.
	Conclusive
)

const (
	// Of a sure stream's payloads, at most one in foreignShare is foreign. At
	// least one in likelyShare, and at least minLikely, are likely and unlike
	// each other.
	foreignShare = 16
	likelyShare  = 8
	minLikely    = 3
	// fullFragment is the least size of a fragment that filled its packet.
	fullFragment = 400
)

// Recognize reports whether payloads are certainly of the codec that weigh
// grades them for. What is likely in one codec is foreign to the other, so no
// payloads pass for both.
func Recognize(payloads [][]byte, weigh func(payload []byte) Evidence) bool {
	var foreign, size int
	var best Evidence
	var even, varied bool
	seed, likely := maphash.MakeSeed(), map[uint64]bool{}
	for _, payload := range payloads {
		evidence := weigh(payload)
		if evidence == Foreign {
			foreign++
		}
		if evidence < Likely {
			continue
		}
		likely[maphash.Bytes(seed, payload)] = true
		best = max(best, evidence)
		even, varied = even || len(payload)%2 == 0, varied || size != 0 && size != len(payload)
		size = len(payload)
	}
	enough := len(likely) >= max(minLikely, len(payloads)/likelyShare) && (best == Structured || best == Distinctive && even && varied)
	return foreign <= len(payloads)/foreignShare && (enough || best == Conclusive && len(likely) > 1)
}

// WeighAggregated returns the grade of an aggregation packet, given its grade so
// far and that of one more unit.
func WeighAggregated(packet, unit Evidence) Evidence {
	if packet == Foreign || unit == Foreign {
		return Foreign
	}
	return max(packet, unit)
}

// WeighFragment grades a fragmentation unit, given the bits of its FU header and
// the grade of what it shows of its NAL unit.
func WeighFragment(payload []byte, bits byte, unit Evidence) Evidence {
	switch {
	case unit == Foreign:
		return Foreign
	case bits&endBit == 0 && len(payload) >= fullFragment:
		return Structured
	case bits&StartBit != 0 && unit >= Likely:
		return Distinctive
	default:
		return Likely
	}
}
