package sink_test

import (
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/rxd/rxd/sink"
)

func TestArchiveKeepsAllNamesAndNothingElse(t *testing.T) {
	t.Parallel()
	const stamp = "20200102T030405Z"
	for name, c := range map[string]struct {
		own        sink.Config
		others     []sink.Config
		gone, stay []string // oldest first
	}{
		"any name and track": {
			own:  sink.Config{Path: "{name}/{track}.mkv", Keep: time.Hour},
			gone: []string{"a/0-" + stamp + ".mkv", "a%2Fé/0+1-" + stamp + "_0001.mkv"},
			stay: []string{"a/0.mkv", "a/x-" + stamp + ".mkv", "a/0-" + stamp + ".mp4", ".hidden/0-" + stamp + ".mkv", "5%/0-" + stamp + ".mkv"},
		},
		"one name in two places": {
			own:  sink.Config{Path: "{name}/{name}.{ext}", Keep: time.Hour},
			gone: []string{"a/a-" + stamp + ".wav", "b/b-" + stamp + ".h264"},
			stay: []string{"a/b-" + stamp + ".wav", "a/a-" + stamp + ".txt"},
		},
		"size counts all names together": {
			own:  sink.Config{Path: "{name}.mkv", KeepSize: 25},
			gone: []string{"c-" + stamp + ".mkv"},
			stay: []string{"a-" + stamp + ".mkv", "b-" + stamp + ".mkv"},
		},
		"neighbours": {
			own: sink.Config{Path: "{name}.mkv", Keep: time.Hour},
			others: []sink.Config{
				{Name: "door", Path: "./{name}-{time}.mkv"},
				{Path: "long-{name}.mkv", Segment: time.Hour, Keep: 1000 * time.Hour},
				{Path: "short-{name}.mkv", Segment: time.Hour, Keep: time.Minute},
				{Path: "{name}.mkv"},
			},
			gone: []string{"a-" + stamp + ".mkv", "short-a-" + stamp + ".mkv"},
			stay: []string{"a.mkv", "door-" + stamp + ".mkv", "long-a-" + stamp + ".mkv"},
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			for i, file := range slices.Concat(c.gone, c.stay) {
				writeAged(t, filepath.Join(dir, file), 48*time.Hour-time.Duration(i)*time.Minute)
			}
			for i := range c.others {
				c.others[i].Path, c.others[i].Tracks = dir+"/"+c.others[i].Path, []sink.Track{{}}
			}
			c.own.Path, c.own.Segment, c.own.Tracks = dir+"/"+c.own.Path, time.Hour, []sink.Track{{}}
			archive, err := sink.OpenArchive(c.own, c.others)
			if err != nil {
				t.Fatal(err)
			}
			for deadline := time.Now().Add(time.Minute); len(filesUnder(dir)) > len(c.stay) && time.Now().Before(deadline); {
				time.Sleep(time.Millisecond)
			}
			archive.Close()
			archive.Add(c.own.Path) // too late, and harmless
			if left := filesUnder(dir); !slices.Equal(left, slices.Sorted(slices.Values(c.stay))) {
				t.Errorf("left %q, want %q", left, c.stay)
			}
		})
	}
}

func writeAged(t *testing.T, path string, age time.Duration) {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o777); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, make([]byte, 10), 0o666); err != nil {
		t.Fatal(err)
	}
	if err := os.Chtimes(path, time.Time{}, time.Now().Add(-age)); err != nil {
		t.Fatal(err)
	}
}

func filesUnder(dir string) (paths []string) {
	_ = fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() { // a folder may go meanwhile
			paths = append(paths, path)
		}
		return nil
	})
	slices.Sort(paths)
	return paths
}
