//go:build linux

package test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/rxd/rxd/internal/sim/testenv"
)

func TestFIFOReadersComeAndGo(t *testing.T) {
	t.Parallel()
	for _, ext := range []string{".h264", ".mkv", ".ts"} {
		t.Run(ext, func(t *testing.T) {
			t.Parallel()
			camera, fifo, folder := newOutputsCamera(t), outputsFIFO(t, "pipe"+ext), t.TempDir()
			whole := filepath.Join(folder, "whole.h264")
			rxd := camera.recv("-o", fifo, "-o", whole)
			for visit := 1; visit <= 2; visit++ {
				camera.send(outputsGroup / 2)
				reader := start(t, exec.Command("head", "-c", "60000", fifo))
				camera.sendUntil("the reader has left", reader.hasExited)
				camera.plays(writeFile(t, filepath.Join(folder, "read"+ext), reader.stdout.String()), true)
				eventually(t, "rxd has seen it go", func() bool { return strings.Count(rxd.stderr.String(), "reader has gone") == visit })
			}
			if output := rxd.stop().Streams[0].Outputs[0]; output.WriteErrors != 0 {
				t.Errorf("the FIFO's counters are %+v", output)
			}
			camera.holdAll(0, whole)
		})
	}
}

func TestFFmpegReadsTwoFIFOs(t *testing.T) {
	t.Parallel()
	camera, video, audio := newOutputsCamera(t), outputsFIFO(t, "v.fifo"), outputsFIFO(t, "a.fifo")
	sdp, sendSound := outputsSound(camera)
	rxd := startRXD(t, "recv", "--sdp", sdp, "--no-rtcp", "-o", video, "--track", "video", "-o", audio, "--track", "audio")
	out := filepath.Join(t.TempDir(), "out.mkv")
	reader := start(t, exec.Command("ffmpeg", "-nostdin", "-v", "error", "-i", video, "-i", audio, "-c:v", "ffv1", "-c:a", "copy", "-t", "1", out))
	camera.sendUntil("ffmpeg has read both", func() bool {
		sendSound()
		return reader.hasExited()
	})
	if status := reader.wait(); status != 0 {
		t.Fatalf("ffmpeg's exit status is %d", status)
	}
	rxd.stop()
	for _, kind := range []string{"v", "a"} {
		if sums := frameSums(ffmpeg(t, "-i", out, "-map", "0:"+kind, "-f", "framemd5", "-")); len(sums) == 0 {
			t.Errorf("the result has no %s frames", kind)
		}
	}
}

func TestFIFOReaderIsReleasedWithoutMedia(t *testing.T) {
	t.Parallel()
	fifo := outputsFIFO(t, "pipe")
	rxd := newOutputsCamera(t).recv("-o", fifo)
	reader := start(t, exec.Command("cat", fifo))
	eventually(t, "the reader waits for a writer", func() bool {
		stat, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", reader.cmd.Process.Pid))
		return strings.Contains(string(stat), "(cat) S")
	})
	rxd.stop()
	reader.wait()
}

func TestExecFinishesAfterCtrlC(t *testing.T) {
	t.Parallel()
	testenv.Slow(t)
	camera, folder := newOutputsCamera(t), t.TempDir()
	out := filepath.Join(folder, "$HOME; no shell.mp4")
	config := writeFile(t, filepath.Join(folder, "config.yaml"), fmt.Sprintf(
		"streams: [{name: door, listen: %q, codec: h264, outputs: [{format: mkv, exec: [ffmpeg, -i, '-', -c, copy, %q]}]}]", loopback(camera.port), out))
	cmd := exec.Command(rxdPath, "run", "--config", config)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	rxd := start(t, cmd)
	rxd.waitForLog("listening")
	camera.sendUntil("ffmpeg's stderr is in the log", func() bool { return strings.Contains(rxd.stderr.String(), "Output #0") })

	// A terminal signals the whole group.
	if err := syscall.Kill(-cmd.Process.Pid, syscall.SIGINT); err != nil {
		t.Fatal(err)
	}
	if status := rxd.wait(); status != 0 || rxd.stdout.String() != "" {
		t.Fatalf("exit status %d, stdout %q", status, &rxd.stdout)
	}
	camera.holdAll(0, out)
}

func TestExecIsRestartedAtAKeyframe(t *testing.T) {
	t.Parallel()
	testenv.Slow(t)
	camera, folder := newOutputsCamera(t), t.TempDir()
	const crashOnce = `cd "$0"; if [ -e first ]; then exec cat >second.mkv; fi; head -c 9000 >first; echo last words >&2; exit 3`
	rxd := camera.run(folder, "door", fmt.Sprintf("{format: mkv, exec: [sh, -c, %q, %q]}, {path: whole.h264}", crashOnce, folder))
	second := filepath.Join(folder, "second.mkv")
	camera.sendUntil("the second run has pictures", func() bool { return outputsCount(second) > 0 })
	rxd.waitForLog("last words")
	rxd.waitForLog("exit status 3")

	if output := rxd.stop().Streams[0].Outputs[0]; output.WriteErrors != 1 || output.FramesWritten+output.FramesDropped != int64(camera.sent) {
		t.Errorf("%d pictures were sent, and the counters are %+v", camera.sent, output)
	}
	camera.holdRest(second)
	camera.holdAll(0, filepath.Join(folder, "whole.h264"))
}

func TestStdoutReaderClosingEndsTheRunQuietly(t *testing.T) {
	t.Parallel()
	for _, path := range []string{"-", "/dev/stdout"} {
		camera := newOutputsCamera(t)
		reader, writer, err := os.Pipe()
		if err != nil {
			t.Fatal(err)
		}
		rxd := startRXDTo(t, writer, camera.recvArgs("-o", path)...)
		writer.Close()
		camera.send(2)
		if _, err := reader.Read(make([]byte, 1)); err != nil {
			t.Fatal(err)
		}
		reader.Close()
		rxd.finish()
		if log := strings.ToLower(rxd.stderr.String()); strings.Contains(log, "error") || strings.Contains(log, "broken pipe") {
			t.Error("it complained")
		}
	}
}

func TestMediaIsNotWrittenToATerminal(t *testing.T) {
	t.Parallel()
	terminal, err := os.OpenFile("/dev/ptmx", os.O_RDWR|syscall.O_NOCTTY, 0)
	if err != nil {
		t.Skip(err)
	}
	defer terminal.Close()
	cmd := exec.Command(rxdPath, newOutputsCamera(t).recvArgs("-o", "-")...)
	cmd.Stdout = terminal
	if rxd := start(t, cmd); rxd.wait() == 0 || !strings.Contains(rxd.stderr.String(), "is a terminal") {
		t.Error("it was not refused")
	}
}

func TestUnusableOutputsFailAtTheStart(t *testing.T) {
	t.Parallel()
	camera, folder := newOutputsCamera(t), t.TempDir()
	old := writeFile(t, filepath.Join(folder, "old.h264"), "precious")
	for path, want := range map[string]string{
		old:                                 "--force",
		filepath.Join(old, "{time}.mkv"):    "not a directory",
		filepath.Join(folder, "typo/a.mkv"): "typo/a.mkv",
	} {
		if status, _, stderr := runRXD(t, camera.recvArgs("-o", path)...); status == 0 || !strings.Contains(stderr, want) {
			t.Errorf("-o %s: exit status %d, and %q is not in %q", path, status, want, stderr)
		}
	}

	camera.recv("--force", "-o", old, "-o", filepath.Join(folder, "new.mkv")).stop()
	if left := outputsGlob(folder, "*"); len(left) != 1 || string(readFile(t, old)) != "precious" {
		t.Fatalf("a run without media left %q", left)
	}
	rxd := camera.recv("--force", "-o", old, "-o", os.DevNull)
	camera.send(outputsGroup)
	rxd.stop()
	camera.holdAll(0, old)
}
