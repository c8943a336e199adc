package sink

import (
	"maps"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/at-wat/ebml-go"

	"github.com/rxd/rxd/reassembly"
)

// A segmentFile is what a program that joins Matroska files goes by, in milliseconds.
type segmentFile struct {
	name          string
	start, length int
	blocks        [2]int // by track
}

func readSegments(t *testing.T, folder string) (files []segmentFile) {
	t.Helper()
	contents := tree(t, folder)
	for _, name := range slices.Sorted(maps.Keys(contents)) {
		var mkv struct {
			Segment struct {
				Info    struct{ Duration float64 }
				Cluster []struct {
					Timestamp   uint64
					SimpleBlock []ebml.Block
				}
			}
		}
		if err := ebml.Unmarshal(strings.NewReader(contents[name]), &mkv); err != nil {
			t.Fatal(err)
		}
		file := segmentFile{name: name, start: math.MaxInt, length: int(math.Round(mkv.Segment.Info.Duration))}
		for _, cluster := range mkv.Segment.Cluster {
			for _, block := range cluster.SimpleBlock {
				file.start = min(file.start, int(cluster.Timestamp)+int(block.Timecode))
				file.blocks[block.TrackNumber-1]++
			}
		}
		files = append(files, file)
	}
	return files
}

// A call is 20 s of video, with a keyframe each second, and of audio in frames
// that do not end at those.
type call struct {
	held   [2]time.Duration // by track, on its way to the output
	open   bool             // two pictures are shown before each keyframe but the first
	muted  bool             // the audio is not sent from 3 s to 14 s
	filled bool             // and filler stands in for it
}

type timedFrame struct {
	track int
	reassembly.Frame
}

func (c call) frames() (frames []timedFrame, sent int64) {
	const audioFrame = 30 * time.Millisecond
	for n := range int64(200) {
		f := reassembly.Frame{Format: vp8, Data: []byte("v"), PTS: n * 9000, Keyframe: n%10 == 0, Arrival: noon.Add(time.Duration(n) * 100 * time.Millisecond)}
		if c.open && n >= 10 && n%10 < 3 {
			f.PTS, f.Open = f.PTS+[]int64{2, -1, -1}[n%10]*9000, f.Keyframe
		}
		frames, sent = append(frames, timedFrame{0, f}), sent+1
	}
	for at := time.Duration(0); at < 20*time.Second; at += audioFrame {
		f := reassembly.Frame{Format: pcmu, Data: make([]byte, 240), PTS: at.Milliseconds() * 8, Duration: 240, Keyframe: true, Arrival: noon.Add(at)}
		if f.Filler = c.muted && at >= 3*time.Second && at < 14*time.Second; !f.Filler || c.filled {
			frames, sent = append(frames, timedFrame{1, f}), sent+weight(&f)
		}
	}
	slices.SortStableFunc(frames, func(a, b timedFrame) int {
		return a.Arrival.Add(c.held[a.track]).Compare(b.Arrival.Add(c.held[b.track]))
	})
	return frames, sent
}

func TestSegmentsJoinWithNoHoleOrOverlap(t *testing.T) {
	for name, c := range map[string]call{
		"together":       {},
		"video is held":  {held: [2]time.Duration{3 * time.Second, 0}},
		"audio is held":  {held: [2]time.Duration{0, 3 * time.Second}},
		"open keyframes": {open: true},
		"a mute":         {muted: true},
		"a filled mute":  {muted: true, filled: true, held: [2]time.Duration{0, 3 * time.Second}},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) { // so that no pause of the machine looks like idleness
				folder := t.TempDir()
				o := mustOpen(t, Config{Path: filepath.Join(folder, "{time}.mkv"), Tracks: tracksOf(vp8, pcmu), Segment: 2 * time.Second})
				frames, sent := c.frames()
				for _, f := range frames {
					o.Write(f.track, 1, &f.Frame)
				}
				mustClose(t, o)
				files, blocks := readSegments(t, folder), 0
				for i, file := range files {
					blocks += file.blocks[0] + file.blocks[1]
					name := noon.Add(time.Duration(i)*2*time.Second).Format("20060102T150405Z") + ".mkv"
					if file.name != name || file.start != 0 || file.blocks[0] != 20 || file.length != 2000 && i < 9 {
						t.Errorf("segment %d is %+v", i, file)
					}
				}
				if s := o.Stats(); len(files) != 10 || blocks != len(frames) || s.FramesWritten != sent || s.FramesDropped != 0 {
					t.Errorf("%d files hold %d of %d frames, %d of them sent, and stats are %+v", len(files), blocks, len(frames), sent, s)
				}
			})
		})
	}
}

func TestFileStartsWithTheEarliestTrackThoughItComesLast(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		folder := t.TempDir()
		o := mustOpen(t, Config{Path: filepath.Join(folder, "out.mkv"), Tracks: tracksOf(vp8, pcmu)})
		frames, _ := call{held: [2]time.Duration{0, 3 * time.Second}}.frames()
		for _, f := range frames {
			if f.track == 1 || f.PTS >= 90000 {
				o.Write(f.track, 1, &f.Frame)
			}
		}
		mustClose(t, o)
		if file := readSegments(t, folder)[0]; file.blocks != [2]int{190, 667} || file.start != 0 {
			t.Errorf("the file is %+v", file)
		}
	})
}

func TestFillerIsNeverCounted(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o, f := startFake(t, Config{Format: "raw", Tracks: tracksOf(pcmu)}, likePipe)
		filler := &reassembly.Frame{Format: pcmu, Data: []byte("-"), Keyframe: true, Filler: true}
		o.Write(0, 1, filler)
		wantContents(t, f, "-")
		f.with(func() { f.room = 0 })
		lost := o.Write(0, 1, filler)
		synctest.Wait()
		dropped := o.Write(0, 1, filler)
		if s := o.Stats(); lost != Queued || dropped != Dropped || s.FramesWritten != 0 || s.FramesDropped != 0 || s.BytesWritten != 1 {
			t.Errorf("results %v and %v, stats %+v", lost, dropped, s)
		}
	})
}
