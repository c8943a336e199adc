package bitio

// A Writer appends fields to Data, whose last byte it pads with zeros.
type Writer struct {
	Data []byte
	free int // bits of the last byte not yet written
}

// Len returns the number of bits in Data, without the padding.
func (w *Writer) Len() int { return 8*len(w.Data) - w.free }

// Put writes the low n bits of value, for n from 0 to 64.
func (w *Writer) Put(value int64, n int) {
	for n > 0 {
		if w.free == 0 {
			w.Data, w.free = append(w.Data, 0), 8
		}
		step := min(n, w.free)
		n, w.free = n-step, w.free-step
		w.Data[len(w.Data)-1] |= byte(value>>n) & (1<<step - 1) << w.free
	}
}

// Flag writes one bit.
func (w *Writer) Flag(set bool) {
	var bit int64
	if set {
		bit = 1
	}
	w.Put(bit, 1)
}

// Bytes writes all the bits of data.
func (w *Writer) Bytes(data []byte) {
	if w.free == 0 {
		w.Data = append(w.Data, data...)
		return
	}
	for _, b := range data {
		w.Data[len(w.Data)-1] |= b >> (8 - w.free)
		w.Data = append(w.Data, b<<w.free)
	}
}

// Copy writes all the bits that are left in a reader.
func (w *Writer) Copy(from Reader) {
	for from.Left() > 0 {
		n := min(from.Left(), 64)
		w.Put(int64(from.Uint64(n)), n)
	}
}

// Align moves on to the next byte boundary.
func (w *Writer) Align() { w.free = 0 }
