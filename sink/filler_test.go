package sink

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/rxd/rxd/reassembly"
)

func TestLongHoldDoesNotOverflowTheQueue(t *testing.T) {
	path := filepath.Join(t.TempDir(), "call.wav")
	o := mustOpen(t, Config{Path: path, Tracks: tracksOf(pcmu)})
	// One by one, these would take twice the room that there is.
	const frames = 2 * fileCeiling / (minBuffer + entryOverhead)
	frame := &reassembly.Frame{Format: pcmu, Data: []byte("-"), Duration: 1, Keyframe: true, Filler: true, Arrival: noon}
	for ; frame.PTS <= frames; frame.PTS++ {
		if frame.PTS == frames {
			frame.Data, frame.Filler = []byte("!"), false
		}
		if result := o.Write(0, 1, frame); result != Queued {
			t.Fatalf("frame %d gave result %d", frame.PTS, result)
		}
	}
	if err := closeWithin(o, time.Minute); err != nil {
		t.Fatal(err)
	}
	const wavHeader = 60 // with the padding at the end
	got, err := os.ReadFile(path)
	if want := append(bytes.Repeat([]byte("-"), frames), '!'); err != nil || !bytes.Contains(got, want) || len(got) > len(want)+wavHeader {
		t.Errorf("got %d bytes, want %d; %v", len(got), len(want), err)
	}
}
