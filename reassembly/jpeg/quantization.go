package jpeg

const (
	tableSize = 64
	maxTables = 4
)

// The example tables of ITU-T T.81 §K.1, for luma and then chroma, in zigzag order.
var exampleTables = [2 * tableSize]byte{
	16, 11, 12, 14, 12, 10, 16, 14, 13, 14, 18, 17, 16, 19, 24, 40,
	26, 24, 22, 22, 24, 49, 35, 37, 29, 40, 58, 51, 61, 60, 57, 51,
	56, 55, 64, 72, 92, 78, 64, 68, 87, 69, 55, 56, 80, 109, 81, 87,
	95, 98, 103, 104, 103, 62, 77, 113, 121, 112, 100, 120, 92, 101, 103, 99,

	17, 18, 18, 24, 21, 24, 47, 26, 26, 47, 99, 66, 56, 66, 99, 99,
	99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99,
	99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99,
	99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99, 99,
}

// A tableSet is a picture's quantization tables, back to back. The RFC has two,
// but ffmpeg sends one for all components, and some cameras one for each.
type tableSet struct {
	wide   byte // a bit for each table whose values take two bytes
	values []byte
}

func (t *tableSet) sizeOf(table int) int { return tableSize << (t.wide >> table & 1) }

// count returns the number of tables, or 0 if the values make no whole number.
func (t *tableSet) count() int {
	left := len(t.values)
	for table := range maxTables {
		if left -= t.sizeOf(table); left == 0 {
			return table + 1
		}
	}
	return 0
}

// A tableCache holds the latest tables of each Q.
type tableCache [256]tableSet

// lookUp returns the tables of a packet's picture, or nil if none are known.
// Those of Q 255 may change with each picture, but the last are the best guess.
func (c *tableCache) lookUp(p *payload) *tableSet {
	set := &c[p.q]
	switch {
	case len(p.tables.values) > 0:
		set.wide, set.values = p.tables.wide, append(set.values[:0], p.tables.values...)
	case set.values != nil:
	case p.q < firstSentQ:
		set.values = scaledTables(int(p.q))
	default:
		return nil
	}
	return set
}

// scaledTables computes the tables of a quality from 1 to 99 (RFC 2435 §4.2).
func scaledTables(quality int) []byte {
	quality = min(max(quality, 1), 99)
	percent := 200 - 2*quality
	if quality < 50 {
		percent = 5000 / quality
	}
	values := make([]byte, len(exampleTables))
	for i, value := range exampleTables {
		values[i] = byte(min(max((int(value)*percent+50)/100, 1), 255))
	}
	return values
}
