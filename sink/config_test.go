package sink

import (
	"testing"
	"time"
)

func TestCheckChoosesTheFormat(t *testing.T) {
	for want, config := range map[string]Config{
		"es":  {Exec: []string{"no-such-program"}, Tracks: video},
		"raw": {Path: "-", Format: "raw", Tracks: []Track{{}}},
		"mkv": {Path: "/no/such/{name}/{time}.mkv", Segment: time.Minute, Keep: time.Hour, Tracks: tracksOf(h264, pcmu)},
	} {
		if got, err := config.Check(); got != want || err != nil {
			t.Errorf("got %q and %v, want %q", got, err, want)
		}
	}
}

func TestCheckNamesTheFix(t *testing.T) {
	for fix, config := range map[string]Config{
		"path or exec":             {},
		"two outputs":              {Path: "a", Exec: []string{"b"}},
		"program's name":           {Exec: []string{""}},
		"check --track":            {Path: "a", Tracks: []Track{}},
		"--format mkv":             {Path: "a.h264", Tracks: tracksOf(h264, pcmu)},
		"es, raw, mkv, ts":         {Path: "a", Format: "avi"},
		"negative":                 {Path: "a", Segment: -1},
		"only files":               {Path: "/dev/stdout", Segment: time.Second},
		"rec/{time}.mkv":           {Exec: []string{"cat"}, SegmentSize: 1},
		"add segment":              {Path: "a", Keep: time.Hour},
		"larger than segment_size": {Path: "a", SegmentSize: 10, KeepSize: 9},
		"{week} is no placeholder": {Path: "{week}.mkv"},
		"add a file name":          {Path: "rec/"},
		"put a - between":          {Path: "{name}{ssrc}", Segment: time.Second, Keep: time.Hour},
	} {
		if config.Tracks == nil {
			config.Tracks = video
		}
		_, err := config.Check()
		wantError(t, err, fix)
	}
}
