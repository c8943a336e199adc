package nal

// hasRecoveryPoint reports whether the body of an SEI unit holds that message,
// which has the same number in both codecs.
func hasRecoveryPoint(body []byte) bool {
	const recoveryPoint = 6
	b := NewBits(body)
	for b.OK() {
		kind, size := b.seiNumber(), b.seiNumber()
		if kind == recoveryPoint {
			return b.OK()
		}
		b.Skip(8 * size)
	}
	return false
}

func (b *Bits) seiNumber() (n int) {
	for {
		part := int(b.Uint(8))
		if n += part; part != 0xFF {
			return n
		}
	}
}
