package framing

import (
	"encoding/binary"

	"github.com/rxd/rxd/reassembly"
)

const ivfHeaderSize = 32

// ivf is the framer of VP8. Keyframes state their own size, so the one in the
// header need not follow a change.
type ivf struct {
	immediate
	out    output
	format *reassembly.Format
	origin int64
	frames uint32
	prefix [12]byte
}

func (v *ivf) Write(_ int, f *reassembly.Frame) error {
	pts := ticks(f.PTS, f.Format)
	if v.out.size == 0 {
		v.origin = pts
		if err := v.out.put(v.header()); err != nil {
			return err
		}
	}
	v.frames++
	binary.LittleEndian.PutUint32(v.prefix[:], uint32(len(f.Data)))
	binary.LittleEndian.PutUint64(v.prefix[4:], uint64(max(pts-v.origin, 0)))
	if err := v.out.put(v.prefix[:]); err != nil {
		return err
	}
	return v.out.put(f.Data)
}

func (v *ivf) Close() error { return v.out.patch(0, v.header()) }

func (v *ivf) header() []byte {
	le := binary.LittleEndian
	b := le.AppendUint16([]byte("DKIF"), 0) // version
	b = append(le.AppendUint16(b, ivfHeaderSize), "VP80"...)
	b = le.AppendUint16(b, uint16(v.format.Width))
	b = le.AppendUint16(b, uint16(v.format.Height))
	b = le.AppendUint32(le.AppendUint32(b, tickRate), 1) // the time base, upside down
	return le.AppendUint32(le.AppendUint32(b, v.frames), 0)
}
