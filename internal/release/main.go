// Command release builds the archives and the Debian packages. Run it from the
// root of a git checkout:
//
//	go run ./internal/release
package main

import (
	"crypto/sha256"
	"debug/buildinfo"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"time"
)

const allTargets = "linux/amd64,linux/arm64,linux/arm,darwin/amd64,darwin/arm64,windows/amd64"

func main() {
	out := flag.String("o", "dist", "output `folder`")
	targets := flag.String("targets", allTargets, "comma-separated OS/ARCH `list`")
	flag.Parse()
	if err := release(*out, strings.Split(*targets, ",")); err != nil {
		fmt.Fprintln(os.Stderr, "release:", err)
		os.Exit(1)
	}
}

// A build is the binary for one target.
type build struct {
	os, arch  string
	version   string // without the leading v
	commit    string
	committed time.Time
	binary    string // path
	native    string // path of the binary for this machine
	stage     string // a scratch folder
}

// askRXD returns what rxd prints, which is the same on every target.
func (b *build) askRXD(args ...string) ([]byte, error) {
	return output(exec.Command(b.native, args...))
}

func release(out string, targets []string) error {
	scratch, err := os.MkdirTemp("", "rxd-release-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(scratch)
	if err := os.MkdirAll(out, 0o755); err != nil {
		return err
	}
	native, err := compile(runtime.GOOS+"/"+runtime.GOARCH, scratch)
	if err != nil {
		return err
	}
	var sums strings.Builder
	for _, target := range targets {
		files, err := releaseTarget(target, native.binary, scratch, out)
		if err != nil {
			return fmt.Errorf("%s: %w", target, err)
		}
		for _, file := range files {
			data, err := os.ReadFile(file)
			if err != nil {
				return err
			}
			fmt.Fprintf(&sums, "%x  %s\n", sha256.Sum256(data), filepath.Base(file))
			fmt.Println(file)
		}
	}
	return os.WriteFile(filepath.Join(out, "SHA256SUMS"), []byte(sums.String()), 0o644)
}

func releaseTarget(target, native, scratch, out string) (files []string, err error) {
	b, err := compile(target, scratch)
	if err != nil {
		return nil, err
	}
	b.native = native
	archive, err := b.archive(out)
	if err != nil || b.os != "linux" {
		return []string{archive}, err
	}
	deb, err := b.deb(out)
	return []string{archive, deb}, err
}

func compile(target, scratch string) (*build, error) {
	stage := filepath.Join(scratch, target)
	b := &build{binary: filepath.Join(stage, "rxd"), stage: stage}
	b.os, b.arch, _ = strings.Cut(target, "/")
	if b.os == "windows" {
		b.binary += ".exe"
	}
	cmd := exec.Command("go", "build", "-trimpath", "-buildvcs=true", "-ldflags=-s -w", "-o", b.binary, "./cmd/rxd")
	// ARMv6 is the oldest Raspberry Pi, whose system is called armhf too.
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOOS="+b.os, "GOARCH="+b.arch, "GOARM=6")
	if _, err := output(cmd); err != nil {
		return nil, err
	}
	info, err := buildinfo.ReadFile(b.binary)
	if err != nil {
		return nil, err
	}
	var versioned bool
	if b.version, versioned = strings.CutPrefix(info.Main.Version, "v"); !versioned {
		return nil, errors.New("the build has no version: run this in a git checkout")
	}
	for _, setting := range info.Settings {
		switch setting.Key {
		case "vcs.revision":
			b.commit = setting.Value
		case "vcs.time":
			b.committed, err = time.Parse(time.RFC3339, setting.Value)
		}
	}
	return b, err
}

func output(cmd *exec.Cmd) ([]byte, error) {
	cmd.Stderr = os.Stderr
	data, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", cmd, err)
	}
	return data, nil
}

// install writes a file under root, with its folders. Modes are set whatever
// the umask, since they end up on other people's machines.
func install(root, name string, data []byte, mode os.FileMode) error {
	path := filepath.Join(root, name)
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	err := errors.Join(os.WriteFile(path, data, mode), os.Chmod(path, mode))
	for dir := filepath.Dir(path); len(dir) >= len(root) && err == nil; dir = filepath.Dir(dir) {
		err = os.Chmod(dir, 0o755)
	}
	return err
}

// installManual copies the licence and the manual into a folder under root.
func installManual(root, folder string) error {
	for _, top := range []string{"docs", "README.md", "CONTRIBUTING.md", "LICENSE", "config.yaml", "Dockerfile"} {
		err := filepath.WalkDir(top, func(name string, entry os.DirEntry, err error) error {
			if err != nil || entry.IsDir() || strings.HasSuffix(name, "_test.go") {
				return err
			}
			return installCopy(root, filepath.Join(folder, name), name, 0o644)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func installCopy(root, name, source string, mode os.FileMode) error {
	data, err := os.ReadFile(source)
	if err != nil {
		return err
	}
	return install(root, name, data, mode)
}
