package sink

import (
	"bytes"
	"io"
	"math/rand/v2"
	"os"
	"strings"
	"testing"
)

func (q *queue) hasShortcut() bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.shortcut != nil
}

// openShortcut returns an output that has written "K" to its reader.
func openShortcut(t *testing.T, path string) (*Output, *os.File) {
	t.Helper()
	reader := openReader(t, path)
	o := mustOpen(t, Config{Path: path})
	send(t, o, "K", Queued)
	wantRead(t, reader, "K")
	eventually(t, "the shortcut", o.queue.hasShortcut)
	return o, reader
}

func TestShortcutWritesBeforeWriteReturns(t *testing.T) {
	o, reader := openShortcut(t, makeFIFO(t))
	// The writer takes the shortcut back for a moment when its idle timer fires.
	eventually(t, "a frame to be out at once", func() bool {
		before := o.Stats()
		send(t, o, "ab", Queued)
		after := o.Stats()
		wantRead(t, reader, "ab")
		return after.FramesWritten == before.FramesWritten+1 && after.BytesWritten == before.BytesWritten+2 && after.BytesQueued == 0
	})
}

func TestShortcutKeepsOrderAndCountsAroundPartialWrites(t *testing.T) {
	o, reader := openShortcut(t, makeFIFO(t))
	random := rand.New(rand.NewPCG(1, 2))
	frames, size := int64(1), int64(1)
	for range 200 {
		var want []byte
		for range 1 + random.IntN(4) { // up to several times what the pipe holds
			word := bytes.Repeat([]byte{'a' + byte(frames%26)}, 1+random.IntN(1<<random.IntN(18)))
			send(t, o, string(word), Queued)
			want, frames, size = append(want, word...), frames+1, size+int64(len(word))
		}
		got := make([]byte, len(want))
		if _, err := io.ReadFull(reader, got); err != nil || !bytes.Equal(got, want) {
			t.Fatalf("the bytes before frame %d differ: %v", frames, err)
		}
	}
	mustClose(t, o)
	if s := o.Stats(); s.FramesWritten != frames || s.BytesWritten != size || s.FramesDropped != 0 {
		t.Errorf("stats %+v, want %d frames of %d bytes", s, frames, size)
	}
}

func TestShortcutLeavesNoHalfFrameForTheNextReader(t *testing.T) {
	path := makeFIFO(t)
	o, reader := openShortcut(t, path)
	send(t, o, "K"+strings.Repeat("x", 2<<20), Queued)
	reader.Close()
	eventually(t, "its leaving to be seen", func() bool { return o.Stats().State == "waiting" })
	reader = openReader(t, path)
	send(t, o, "a", Skipped)
	send(t, o, "K2 b", Queued)
	wantRead(t, reader, "K2b")
	mustClose(t, o)
	if s := o.Stats(); s.FramesWritten != 3 || s.FramesDropped != 1 || s.WriteErrors != 0 {
		t.Errorf("stats %+v", s)
	}
}
