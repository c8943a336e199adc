package test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/rxd/rxd/internal/sim/testenv"
)

// packagedPort is where the package's own config listens.
const packagedPort = 5004

// testService installs the Debian package on a new system, and takes the unit
// through its life.
func (r release) testService(t *testing.T) {
	m := bootDebian(t)
	writeFile(t, m.path("/root/rxd.deb"), string(readFile(t, r.deb(t, "amd64"))))
	m.run("dpkg --install /root/rxd.deb")
	m.requireUnit("ActiveState=inactive", "UnitFileState=disabled")

	t.Log("start")
	writeFile(t, m.path("/etc/default/rxd"), "ADDED=127.0.0.1:6004\n")
	m.run("chmod 600 /etc/default/rxd")
	m.run("systemctl enable --now rxd")
	m.requireUnit("ActiveState=active")
	requireNoPrivileges(t, m.servicePID())
	m.sendClip(packagedPort) // with no wait, since "active" must mean that it listens

	t.Log("reload")
	first, config := m.servicePID(), string(readFile(t, m.path("/etc/rxd/config.yaml")))
	writeFile(t, m.path("/etc/rxd/config.yaml"), config+"  - nonsense\n")
	if output, err := m.command("systemctl reload rxd").CombinedOutput(); err == nil {
		t.Errorf("a broken config is reloaded: %s", output)
	}
	writeFile(t, m.path("/etc/rxd/config.yaml"), config+
		"  - {name: added, listen: '${ADDED}', outputs: [{path: /var/lib/rxd/added.mkv}, {exec: [dd, of=piped.h264]}]}\n")
	m.run("systemctl reload rxd")
	eventually(t, "the journal has the reload", func() bool { return strings.Contains(m.journal(), "reloaded") })
	m.awaitUnit("ActiveState=active")
	if pid := m.servicePID(); pid != first {
		t.Fatalf("process %d became %d", first, pid)
	}
	m.sendClip(6004)

	t.Log("stop")
	m.run("systemctl stop rxd")
	m.requireUnit("ActiveState=inactive", "Result=success")
	requireClipIn(t, m.path("/var/lib/rxd/added.mkv"))
	requireClipIn(t, m.path("/var/lib/rxd/piped.h264"))
	m.takeRecording()

	t.Log("crash and restart")
	writeFile(t, m.path("/etc/rxd/config.yaml"), config)
	m.run("systemctl start rxd")
	for i, signal := range []string{"SIGSEGV", "SIGKILL"} {
		m.run("systemctl kill --signal " + signal + " rxd")
		m.awaitUnit("ActiveState=active", fmt.Sprint("NRestarts=", i+1))
	}
	m.sendClip(packagedPort)

	t.Log("upgrade")
	before := m.servicePID()
	m.run("dpkg --install /root/rxd.deb")
	m.requireUnit("ActiveState=active", "UnitFileState=enabled")
	if m.servicePID() == before {
		t.Error("the old binary still runs")
	}
	m.takeRecording()

	t.Log("a broken config is not retried")
	writeFile(t, m.path("/etc/rxd/config.yaml"), "nonsense")
	if output, err := m.command("systemctl restart rxd").CombinedOutput(); err == nil {
		t.Errorf("it starts: %s", output)
	}
	m.awaitUnit("ActiveState=failed", "ExecMainStatus=2")

	t.Log("purge")
	writeFile(t, m.path("/etc/rxd/config.yaml"), config)
	m.run("systemctl reset-failed rxd")
	m.run("systemctl start rxd")
	m.run("rm /etc/default/rxd")
	m.run("dpkg --purge rxd")
	m.requireUnit("ActiveState=inactive", "LoadState=not-found")
	if left := m.run("find /etc -name rxd*"); left != "" {
		t.Errorf("the package leaves %s", left)
	}
	requireClipIn(t, m.path("/var/lib/rxd/added.mkv"))
}

// A machine is a container with systemd for its init, and no network but loopback.
type machine struct {
	t    *testing.T
	root string
	init int // the process, as seen from outside
}

func bootDebian(t *testing.T) *machine {
	testenv.Need(t, "mmdebstrap", "systemd-nspawn", "nsenter", "cp")
	testenv.NeedRoot(t)
	m := &machine{t: t, root: filepath.Join(t.TempDir(), "root")}
	runIn(t, "", nil, "cp", "--archive", debianSystem(t), m.root)
	nspawn := start(t, exec.Command("systemd-nspawn", "--directory", m.root, "--boot", "--private-network",
		"--register=no", "--keep-unit", "--link-journal=no", "--resolv-conf=off", "--console=pipe"))
	t.Cleanup(func() {
		if t.Failed() {
			journal, _ := m.command("journalctl --no-pager --lines 100").CombinedOutput() // it may not have booted
			t.Logf("the journal ends:\n%s", journal)
		}
		nspawn.signal(syscall.SIGTERM)
		nspawn.wait()
	})
	eventually(t, "systemd has booted", func() bool {
		if nspawn.hasExited() {
			t.Fatal("the container has ended")
		}
		for _, m.init = range children(nspawn.cmd.Process.Pid) {
			state, _ := m.command("systemctl is-system-running").Output() // it fails until then
			return string(state) == "running\n" || string(state) == "degraded\n"
		}
		return false
	})
	return m
}

// debianSystem returns the folder of a minimal system. It is downloaded once,
// and kept in the user's cache.
func debianSystem(t *testing.T) string {
	const suite = "bookworm"
	cache, err := os.UserCacheDir()
	if err != nil {
		t.Fatal(err)
	}
	system := filepath.Join(cache, "rxd", suite)
	if _, err := os.Stat(system); err == nil {
		return system
	}
	unfinished := fmt.Sprint(system, ".", os.Getpid())
	if err := os.MkdirAll(unfinished, 0o755); err != nil {
		t.Fatal(err)
	}
	runIn(t, "", nil, "mmdebstrap", "--variant=essential", "--include=systemd,passwd", `--aptopt=Acquire::Retries "3"`, suite, unfinished)
	if err := os.Rename(unfinished, system); err != nil {
		t.Fatal(err)
	}
	return system
}

func (m *machine) path(name string) string { return filepath.Join(m.root, name) }

// command takes a line in which no word holds a space.
func (m *machine) command(line string) *exec.Cmd {
	return exec.Command("nsenter", append([]string{"--target", strconv.Itoa(m.init), "--all", "--root", "--wd"}, strings.Fields(line)...)...)
}

func (m *machine) run(line string) string {
	m.t.Helper()
	return runTool(m.t, "nsenter", m.command(line).Args[1:]...)
}

func (m *machine) journal() string { return m.run("journalctl --unit rxd --output cat") }

// unitLacks returns those of the properties that the unit does not have.
func (m *machine) unitLacks(properties []string) []string {
	lines := strings.Split(m.run("systemctl show rxd"), "\n")
	return slices.DeleteFunc(slices.Clone(properties), func(p string) bool { return slices.Contains(lines, p) })
}

func (m *machine) requireUnit(properties ...string) {
	m.t.Helper()
	if lacking := m.unitLacks(properties); len(lacking) > 0 {
		m.t.Fatalf("the unit does not have %v", lacking)
	}
}

func (m *machine) awaitUnit(properties ...string) {
	m.t.Helper()
	eventually(m.t, fmt.Sprint("the unit has ", properties), func() bool { return len(m.unitLacks(properties)) == 0 })
}

// servicePID returns rxd's process, as seen from outside.
func (m *machine) servicePID() int {
	m.t.Helper()
	for _, pid := range children(m.init) {
		if name, _ := os.ReadFile(fmt.Sprintf("/proc/%d/comm", pid)); string(name) == "rxd\n" {
			return pid
		}
	}
	m.t.Fatal("rxd does not run")
	return 0
}

// sendClip sends the built-in clip to a port of the container's loopback.
func (m *machine) sendClip(port int) {
	m.t.Helper()
	network, err := os.Open(fmt.Sprintf("/proc/%d/ns/net", m.init))
	if err != nil {
		m.t.Fatal(err)
	}
	defer network.Close()
	entered := make(chan error)
	go func() {
		runtime.LockOSThread() // for good, so that the thread ends with the goroutine
		err := unix.Setns(int(network.Fd()), unix.CLONE_NEWNET)
		if err == nil {
			datagrams, _ := builtInClip()
			play(m.t, port, datagrams)
		}
		entered <- err
	}()
	if err := <-entered; err != nil {
		m.t.Fatal(err)
	}
}

// takeRecording requires the segments of the packaged stream to hold the clip, and
// removes them. There are two if the clock passed a cut.
func (m *machine) takeRecording() {
	m.t.Helper()
	segments, _ := filepath.Glob(m.path("/var/lib/rxd/camera/*.mkv")) // the pattern is sound
	var frames []string
	for _, segment := range segments {
		frames = append(frames, decodedFrames(m.t, segment)...)
		if err := os.Remove(segment); err != nil {
			m.t.Fatal(err)
		}
	}
	requireSameFrames(m.t, frames, builtInFrames(m.t))
}
