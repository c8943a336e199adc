package test

import (
	"path/filepath"
	"testing"

	ct "github.com/rxd/rxd/internal/sim/capturetest"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/internal/sim/testenv"
)

// segmentsOf extracts payloads to files of two seconds, and returns their paths in order.
func segmentsOf(t *testing.T, rtpmap, extension string, payloads []sender.Payload) []string {
	t.Helper()
	datagrams := (&sender.Source{SSRC: 1, PayloadType: 96}).Packets(payloads)
	capture, folder := ct.File(t, ct.Pcap(ct.Flow("127.0.0.1:6000", "127.0.0.1:5004", datagrams))), t.TempDir()
	sdp := writeSDP(t, mediaSection("video", 5004, rtpmap, ""))
	if status, _, stderr := runRXD(t, "extract", capture, "--sdp", sdp, "--segment", "2s", "-o", filepath.Join(folder, "{n}."+extension)); status != 0 {
		t.Fatalf("status %d: %s", status, stderr)
	}
	paths, err := filepath.Glob(filepath.Join(folder, "*"))
	if err != nil || len(paths) < 3 {
		t.Fatalf("segments %v: %v", paths, err)
	}
	return paths
}

func TestTransportStreamSegmentsPlayAlone(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "ffmpeg")
	testenv.Slow(t)
	const seconds, size = 7, 1000 // which is no multiple of 188
	sent := filepath.Join(t.TempDir(), "sent.ts")
	ffmpeg(t, "-f", "lavfi", "-i", "testsrc2=size=128x96:rate=10:duration=7", "-c:v", "libx264", "-g", "7", sent)
	stream := readFile(t, sent)
	var frames []string
	for _, path := range segmentsOf(t, "MP2T/90000", "ts", sender.Bare(stream, size, int64(seconds*90000*size/len(stream)), 90000)) {
		if start := readFile(t, path)[:3]; len(frames) > 0 && string(start) != "\x47\x40\x00" {
			t.Errorf("%s starts with % x, which is no PAT", path, start)
		}
		frames = append(frames, decodedFrames(t, path)...)
	}
	requireSameFrames(t, frames, decodedFrames(t, sent))
}

// x265 marks a refresh with neither an IRAP picture nor a recovery point.
func TestH265IntraRefreshIsCutIntoSegments(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "ffmpeg")
	testenv.Slow(t)
	pictures := encodePictures(t, 7, "-f", "lavfi", "-i", "testsrc2=size=192x128", "-bf", "0", "-c:v", "libx265", "-preset", "ultrafast",
		"-x265-params", "log-level=error:open-gop=0:keyint=25:intra-refresh=1:ref=1:repeat-headers=1")
	payloads, _ := sender.H265(pictures, sender.H265Options{})
	total := 0
	for _, path := range segmentsOf(t, "H265/90000", "h265", payloads) {
		if total%pictureRate != 0 {
			t.Errorf("%s starts at picture %d, where no refresh does", path, total)
		}
		total += len(decodedFrames(t, path))
	}
	if total != len(pictures) {
		t.Errorf("the segments show %d pictures of %d", total, len(pictures))
	}
}
