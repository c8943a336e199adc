package bitio_test

import (
	"bytes"
	"math/rand/v2"
	"testing"

	"github.com/rxd/rxd/internal/codec/bitio"
)

func TestFieldsComeBackAsWritten(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 500 {
		lead, width := random.IntN(9), 1+random.IntN(64)
		value := int64(random.Uint64()) >> (64 - width)
		var w bitio.Writer
		w.Put(-1, lead)
		w.Put(value, width)
		w.Bytes([]byte("abc"))
		w.Flag(true)

		r := bitio.NewReader(w.Data)
		r.Skip(lead)
		if got := r.Signed(width); got != value {
			t.Fatalf("%d bits at %d: got %d, want %d", width, lead, got, value)
		}
		if got := r.AppendBytes(nil, 3); string(got) != "abc" || !r.Flag() || r.Pos() != w.Len() || r.Overrun() {
			t.Fatalf("%d bits at %d: then %q, and the reader is %+v", width, lead, got, r)
		}
	}
}

func TestTakeBoundsAPart(t *testing.T) {
	r := bitio.NewReader([]byte{0xAB, 0xCD})
	r.Skip(4)
	part := r.Take(8)
	var w bitio.Writer
	w.Copy(part)
	if !bytes.Equal(w.Data, []byte{0xBC}) || r.Accept(0xC, 4) || !r.Accept(0xD, 4) {
		t.Errorf("copied %x, and the reader is %+v", w.Data, r)
	}
	if part.Int(9) != 0 || !part.Overrun() || r.Overrun() {
		t.Error("only the part should be overrun")
	}
}

func TestAnOverrunSticks(t *testing.T) {
	r := bitio.NewReader([]byte{0xFF})
	if got := r.AppendBytes(nil, 2); got != nil || r.Flag() || r.Left() != 0 || !r.Overrun() {
		t.Errorf("read %x, and the reader is %+v", got, r)
	}
}
