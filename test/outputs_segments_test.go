//go:build linux

package test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/rxd/rxd/internal/sim/testenv"
)

func TestSegmentsByTheClockHoldEveryFrameOnce(t *testing.T) {
	t.Parallel()
	camera, folder := newOutputsCamera(t), t.TempDir()
	sdp, sendSound := outputsSound(camera)
	began := time.Now().Truncate(time.Second)
	rxd := startRXD(t, "recv", "--sdp", sdp, "--no-rtcp", "-o", filepath.Join(folder, "new/{time}.mkv"), "--segment", "1s")
	eventually(t, "there are four segments", func() bool {
		camera.send(2)
		sendSound()
		return len(outputsGlob(folder, "new/*")) >= 4 && camera.sent%outputsGroup == 0
	})
	rxd.stop()

	paths := outputsGlob(folder, "new/*")
	camera.holdAll(0, paths...)
	var sound string
	for _, path := range paths {
		// Two cuts in one second of the clock would have marked one name as a copy.
		if at, err := time.Parse("20060102T150405Z.mkv", filepath.Base(path)); err != nil || at.Before(began) || at.After(time.Now()) {
			t.Errorf("%s is not named for its time: %v", path, err)
		}
		duration := runTool(t, "ffprobe", "-v", "error", "-show_entries", "format=duration", "-of", "csv=p=0", path)
		if seconds, err := strconv.ParseFloat(strings.TrimSpace(duration), 64); err != nil || seconds <= 0 {
			t.Errorf("%s has the duration %q", path, duration)
		}
		sound += ffmpeg(t, "-i", path, "-map", "0:a", "-c", "copy", "-f", "mulaw", "-")
	}
	if want := sendSound(); sound != string(want) {
		t.Errorf("the segments hold %d bytes of sound that are not the %d sent", len(sound), len(want))
	}
}

func TestSegmentsBySizeStayInTheirFolder(t *testing.T) {
	t.Parallel()
	for _, ext := range []string{"h264", "ts"} {
		t.Run(ext, func(t *testing.T) {
			t.Parallel()
			camera, folder := newOutputsCamera(t), t.TempDir()
			const size = 30_000
			rxd := camera.run(folder, "..", fmt.Sprintf(`{path: "rec/{name}/{ssrc}/{track}-{n}.%s", segment_size: %d}`, ext, size))
			camera.send(8 * outputsGroup)
			rxd.stop()

			paths := outputsGlob(folder, "rec/%2E%2E", strconv.Itoa(outputsSSRC), "0-0000000?."+ext)
			if len(paths) < 2 {
				t.Fatalf("the segments are %q", paths)
			}
			camera.holdAll(0, paths...)
			for _, path := range paths[:len(paths)-1] {
				if got := len(readFile(t, path)); got < size || got > 3*size {
					t.Errorf("%s has %d bytes", path, got)
				}
			}
		})
	}
}

func TestRetentionDeletesOnlyItsOwnOldFiles(t *testing.T) {
	t.Parallel()
	testenv.Slow(t)
	camera, folder := newOutputsCamera(t), t.TempDir()
	const output = `{path: "rec/{name}-{time}.mkv", segment_size: 1, keep: 1h}`
	rxd := camera.run(folder, "door", output)
	camera.send(3 * outputsGroup)
	rxd.stop()
	ours := outputsGlob(folder, "rec/*")
	if len(ours) != 3 {
		t.Fatalf("the segments are %q", ours)
	}

	others := []string{ours[0] + ".bak", strings.Replace(ours[0], "door-", "door-2-", 1), filepath.Join(folder, "rec/door-best.mkv")}
	age := func(path string, by time.Duration) {
		if err := os.Chtimes(path, time.Time{}, time.Now().Add(-by)); err != nil {
			t.Fatal(err)
		}
	}
	for _, path := range others {
		age(writeFile(t, path, "precious"), 100*time.Hour)
	}
	age(ours[0], 2*time.Hour)
	age(ours[1], time.Hour-time.Second)

	rxd = camera.run(folder, "door", output)
	want := slices.Sorted(slices.Values(append(others, ours[2])))
	eventually(t, "both old files are gone, with no media", func() bool { return len(outputsGlob(folder, "rec/*")) <= len(want) })
	rxd.stop()
	if got := outputsGlob(folder, "rec/*"); !slices.Equal(got, want) {
		t.Errorf("%q are left, want %q", got, want)
	}
}

func TestRetentionBySizeWaitsForTheCommand(t *testing.T) {
	t.Parallel()
	testenv.Slow(t)
	camera, folder, copies := newOutputsCamera(t), t.TempDir(), t.TempDir()
	const limit = 60_000
	rxd := camera.run(folder, "door", fmt.Sprintf(`{path: "rec/{n}.mkv", segment_size: 1, keep_size: %d, on_segment: [cp, "{path}", %q]}`, limit, copies))
	camera.send(6 * outputsGroup)
	rxd.stop()
	camera.holdAll(0, outputsGlob(copies, "*")...)

	kept, total := outputsGlob(folder, "rec/*"), 0
	for _, path := range kept {
		total += len(readFile(t, path))
	}
	if camera.holdRest(kept...) == 0 || total > limit || total < limit/2 {
		t.Errorf("%q are kept, with %d bytes", kept, total)
	}
}

func TestFinishedSegmentsAreSynced(t *testing.T) {
	t.Parallel()
	if err := exec.Command("strace", "true").Run(); err != nil {
		testenv.Missing(t, "strace does not run here: "+err.Error())
	}
	camera, folder := newOutputsCamera(t), t.TempDir()
	args := camera.recvArgs("-o", filepath.Join(folder, "{n}.h264"), "--segment-size", "1", "--idle-exit", "2s")
	// With -D the process that was started is rxd, and the tracer ends with it.
	rxd := start(t, exec.Command("strace", append([]string{"-D", "-f", "-y", "-e", "trace=fsync", "-e", "signal=none", rxdPath}, args...)...))
	rxd.waitForLog("listening")
	camera.send(2 * outputsGroup)
	for _, name := range []string{"00000001.h264>", "00000002.h264>", filepath.Base(folder) + ">"} {
		rxd.waitForLog(name)
	}
}
