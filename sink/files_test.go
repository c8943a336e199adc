package sink

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"
)

func TestExistingFile(t *testing.T) {
	folder := t.TempDir()
	path := filepath.Join(folder, "out.h264")
	plant(t, path, "old file")

	_, err := Open(Config{Path: path, Tracks: video})
	wantError(t, err, path, "--force")

	for _, words := range []string{"K1", "K2"} {
		o := mustOpen(t, Config{Path: path, Existing: NextFreeName})
		send(t, o, words, Queued)
		mustClose(t, o)
	}
	want := map[string]string{"out.h264": "old file", "out_0001.h264": "K1", "out_0002.h264": "K2"}
	wantTree(t, folder, want)

	o := mustOpen(t, Config{Path: path, Existing: Overwrite})
	send(t, o, "a", Skipped)
	mustClose(t, o)
	wantTree(t, folder, want)

	o = mustOpen(t, Config{Path: path, Existing: Overwrite})
	send(t, o, "K3", Queued)
	eventually(t, "the file's name", func() bool { return o.Stats().File == path })
	mustClose(t, o)
	want["out.h264"] = "K3"
	wantTree(t, folder, want)
}

func TestNameThatOnlyMediaTells(t *testing.T) {
	folder := t.TempDir()
	plant(t, filepath.Join(folder, "1.h264"), "old file")
	config := Config{Path: filepath.Join(folder, "{ssrc}.{ext}"), Block: true}
	o := mustOpen(t, config)
	send(t, o, "K1", Queued)
	wantError(t, closeWithin(o, time.Minute), "1.h264", "--force")

	config.Block = false
	o = mustOpen(t, config)
	send(t, o, "K2", Queued)
	o.Write(0, 7, picture("K3"))
	mustClose(t, o)
	wantTree(t, folder, map[string]string{"1.h264": "old file", "1_0001.h264": "K2", "7.h264": "K3"})
}

func TestNoMediaLeavesNoFile(t *testing.T) {
	folder := t.TempDir()
	o := mustOpen(t, Config{Path: filepath.Join(folder, "out.mkv")})
	if o.Live() {
		t.Error("a file is live")
	}
	mustClose(t, o)
	wantTree(t, folder, nil)
}

func TestOpenNamesWhatIsWrong(t *testing.T) {
	folder := t.TempDir()
	file := filepath.Join(folder, "file")
	plant(t, file, "")
	for want, config := range map[string]Config{
		"typo":            {Path: filepath.Join(folder, "typo", "out.h264")},
		"{time}.mkv":      {Path: filepath.Join(file, "{time}.mkv")},
		"is a folder":     {Path: folder},
		"no-such-program": {Exec: []string{"no-such-program"}},
		"no-such-hook":    {Path: file, Segment: time.Hour, OnSegment: []string{"no-such-hook"}},
	} {
		config.Tracks = video
		_, err := Open(config)
		wantError(t, err, want)
	}
}

func TestNullDevice(t *testing.T) {
	o := mustOpen(t, Config{Path: os.DevNull})
	send(t, o, "K a", Queued)
	mustClose(t, o)
	if s := o.Stats(); s.FramesWritten != 2 {
		t.Errorf("stats %+v", s)
	}
}

func TestNewCodecGoesOnInANewFile(t *testing.T) {
	folder := t.TempDir()
	plant(t, filepath.Join(folder, "out_0001.h265"), "old file")
	o := mustOpen(t, Config{Path: filepath.Join(folder, "out.264"), Existing: Overwrite})
	send(t, o, "K1 a", Queued)
	frame := picture("K2")
	frame.Format = h265
	o.Write(0, 1, frame)
	send(t, o, "K3 b", Queued)
	mustClose(t, o)
	wantTree(t, folder, map[string]string{"out.264": "K1a", "out_0001.h265": "old file", "out_0002.h265": "K2", "out_0003.264": "K3b"})
}

func TestSegmentsFollowTheClock(t *testing.T) {
	folder := t.TempDir()
	o := mustOpen(t, Config{Name: "../door", Path: filepath.Join(folder, "{name}", "cam.h264"), Segment: time.Minute})
	for i, second := range []int{50, 59, 61, 62, 119, 120, 600, -3600} {
		o.Write(0, 1, pictureAt(strings.Fields("K1 K2 a K3 K4 K5 K6 K7")[i], time.Duration(second)*time.Second))
		if o.NeedsKeyframe(0) {
			t.Error("a cut asks for a keyframe")
		}
	}
	mustClose(t, o)
	wantTree(t, filepath.Join(folder, "%2E.%2Fdoor"), map[string]string{
		"cam-20300102T120050Z.h264": "K1K2a",
		"cam-20300102T120102Z.h264": "K3K4",
		"cam-20300102T120200Z.h264": "K5",
		"cam-20300102T121000Z.h264": "K6",
		"cam-20300102T110000Z.h264": "K7",
	})
}

func TestSegmentsBySizeNeverOverwrite(t *testing.T) {
	for path, names := range map[string][]string{
		"{n}.h264":    {"00000001", "00000002", "00000003", "00000004"},
		"{time}.h264": {"20300102T120000Z", "20300102T120000Z_0001", "20300102T120000Z_0002", "20300102T120000Z_0003"},
	} {
		folder := t.TempDir()
		for _, words := range []string{"K1 K2 aaaa b K3 c", "K4 dddd K5"} {
			o := mustOpen(t, Config{Path: filepath.Join(folder, path), SegmentSize: 5, Existing: Overwrite})
			send(t, o, words, Queued)
			mustClose(t, o)
		}
		want := map[string]string{}
		for i, content := range []string{"K1K2aaaab", "K3c", "K4dddd", "K5"} {
			want[names[i]+".h264"] = content
		}
		wantTree(t, folder, want)
	}
}

func TestNumbersGoOnAfterRetention(t *testing.T) {
	folder := t.TempDir()
	for _, words := range []string{"K1 K2 K3", "K4"} {
		o := mustOpen(t, Config{Path: filepath.Join(folder, "{n}.{ext}"), SegmentSize: 1, KeepSize: 4})
		send(t, o, words, Queued)
		mustClose(t, o)
	}
	wantTree(t, folder, map[string]string{"00000003.h264": "K3", "00000004.h264": "K4"})
}

func TestStdoutRedirectedToAFile(t *testing.T) {
	record := func(flag int) []byte {
		path := filepath.Join(t.TempDir(), "out")
		file, err := os.OpenFile(path, os.O_CREATE|os.O_WRONLY|flag, 0o666)
		if err != nil {
			t.Fatal(err)
		}
		defer file.Close()
		_, _ = file.WriteString("before")
		useAsStdout(t, file)
		o := mustOpen(t, Config{Path: "-", Tracks: tracksOf(pcmu)})
		if o.Live() {
			t.Error("a file is live")
		}
		frame := picture("K-sound-")
		frame.Format = pcmu
		o.Write(0, 1, frame)
		mustClose(t, o)
		data, _ := os.ReadFile(path)
		return data
	}
	for _, flag := range []int{0, os.O_APPEND} {
		if got := string(record(flag)); !strings.HasPrefix(got, "beforeRIFF") || !strings.HasSuffix(got, "K-sound-") {
			t.Errorf("with flag %#x the file holds %q", flag, got)
		}
	}
}

func useAsStdout(t *testing.T, file *os.File) {
	saved := os.Stdout
	os.Stdout = file
	t.Cleanup(func() { os.Stdout = saved })
}

func TestSearchForAFreeNameEnds(t *testing.T) {
	folder := t.TempDir()
	o := mustOpen(t, Config{Path: filepath.Join(folder, "{n}.h264")})
	original := filepath.Join(folder, "original")
	plant(t, original, "")
	for n := 1; n <= 10_000; n++ {
		if err := os.Link(original, filepath.Join(folder, fmt.Sprintf("%08d.h264", n))); err != nil {
			t.Skip(err)
		}
	}
	send(t, o, "K", Queued)
	wantError(t, closeWithin(o, time.Minute), "10000 names", "all taken")
}

func TestExtensionOfAnotherCodecGetsAWarning(t *testing.T) {
	for name, want := range map[string]int{"a.wav": 1, "{time}.HEVC": 1, "a.264": 0, "a.h264": 0, "a.bin": 0, "a.es": 0, "a.{ext}": 0} {
		logger, logs := watchLog()
		o := mustOpen(t, Config{Path: filepath.Join(t.TempDir(), name), Logger: logger})
		send(t, o, "K a K", Queued)
		mustClose(t, o)
		if got := logs.FilterField(zap.String("usual_extension", ".h264")).Len(); got != want {
			t.Errorf("%s: %d warnings, want %d", name, got, want)
		}
	}
}

func TestOutputWithoutMediaLeavesNoFolderOfItsOwn(t *testing.T) {
	calls := filepath.Join(t.TempDir(), "calls")
	path := filepath.Join(calls, "{name}", "{track}", "{time}.h264")
	mustClose(t, mustOpen(t, Config{Name: "silent", Path: path}))
	if err := os.Mkdir(filepath.Join(calls, "prepared"), 0o777); err != nil {
		t.Fatalf("the folder that all names share is gone: %v", err)
	}
	mustClose(t, mustOpen(t, Config{Name: "prepared", Path: path}))
	if left, err := os.ReadDir(calls); err != nil || len(left) != 1 || left[0].Name() != "prepared" {
		t.Errorf("left %v, error %v", left, err)
	}
}
