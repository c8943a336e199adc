package test

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/rxd/rxd/internal/sim/testenv"
)

const imageUser = 65532

// testImage builds the image in the unpacked archive, and records with the
// image's own command and user.
func (r release) testImage(t *testing.T) {
	testenv.Need(t, "buildah")
	testenv.NeedRoot(t)
	store := t.TempDir()
	options := []string{"--root", filepath.Join(store, "root"), "--runroot", filepath.Join(store, "run"), "--storage-driver", "vfs"}
	buildah := func(args ...string) string {
		t.Helper()
		return strings.TrimSpace(runTool(t, "buildah", slices.Concat(options, args)...))
	}
	buildah("build", "--pull-never", "--isolation", "chroot", "--build-arg", "BINARY=release", "-t", "rxd", r.unpack(t, "amd64"))
	var image struct {
		OCIv1 struct {
			Config struct{ Entrypoint, Cmd []string }
		}
	}
	if err := json.Unmarshal([]byte(buildah("inspect", "--type", "image", "rxd")), &image); err != nil {
		t.Fatal(err)
	}
	entrypoint, container := image.OCIv1.Config.Entrypoint, buildah("from", "--pull-never", "rxd")

	port := freePort(t)
	config := writeFile(t, filepath.Join(t.TempDir(), "config.yaml"),
		fmt.Sprintf("streams:\n  - {name: cam, listen: %q, outputs: [{path: /data/rec/cam.mkv}]}\n", loopback(port)))
	run := slices.Concat(options, []string{"run", "--isolation", "chroot", "--cap-drop", "all", "--volume", config + ":/etc/rxd/config.yaml:ro", container, "--"}, entrypoint)

	// The demo needs /tmp.
	if demo := runTool(t, "buildah", append(slices.Clone(run), "demo")...); strings.Count(demo, "identical to") != 3 {
		t.Errorf("the demo says:\n%s", demo)
	}

	rxd := start(t, exec.Command("buildah", slices.Concat(run, image.OCIv1.Config.Cmd)...))
	rxd.waitForLog("rxd is ready")
	pid := innermostChild(t, rxd.cmd.Process.Pid)
	requireNoPrivileges(t, pid)
	datagrams, _ := builtInClip()
	play(t, port, datagrams)
	if err := syscall.Kill(pid, syscall.SIGTERM); err != nil {
		t.Fatal(err)
	}
	if status := rxd.wait(); status != 0 {
		t.Fatalf("exit status %d", status)
	}
	recording := filepath.Join(buildah("mount", container), "data/rec/cam.mkv")
	requireClipIn(t, recording)
	if info, err := os.Stat(recording); err != nil || info.Sys().(*syscall.Stat_t).Uid != imageUser {
		t.Errorf("the recording is not the image's user's: %+v, %v", info, err)
	}
}

// children returns the processes that any thread of a process has started.
func children(pid int) (pids []int) {
	lists, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/children", pid)) // the pattern is sound
	for _, list := range lists {
		text, _ := os.ReadFile(list) // a thread may have ended
		for field := range strings.FieldsSeq(string(text)) {
			if child, err := strconv.Atoi(field); err == nil {
				pids = append(pids, child)
			}
		}
	}
	return pids
}

// innermostChild follows a chain of processes, each of which has started one.
func innermostChild(t *testing.T, pid int) int {
	t.Helper()
	below := children(pid)
	if len(below) > 1 {
		t.Fatalf("process %d has the children %v", pid, below)
	} else if len(below) == 0 {
		return pid
	}
	return innermostChild(t, below[0])
}

func requireNoPrivileges(t *testing.T, pid int) {
	t.Helper()
	status := string(readFile(t, fmt.Sprintf("/proc/%d/status", pid)))
	if !strings.HasPrefix(status, "Name:\trxd\n") || strings.Contains(status, "Uid:\t0\t") || !strings.Contains(status, "CapEff:\t0000000000000000") {
		t.Fatalf("this is not rxd without privileges:\n%s", status)
	}
}
