package main

import (
	"bytes"
	"compress/gzip"
	"crypto/md5"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"time"
)

const debianSources = "internal/release/debian"

// debianFiles maps places in the package to their sources.
var debianFiles = map[string]string{
	"DEBIAN/conffiles":                "conffiles",
	"etc/rxd/config.yaml":             "config.yaml",
	"lib/systemd/system/rxd.service":  "rxd.service",
	"usr/share/lintian/overrides/rxd": "lintian-overrides",
}

var maintainerScripts = []string{"postinst", "prerm", "postrm"}

var completions = map[string]string{
	"bash": "usr/share/bash-completion/completions/rxd",
	"zsh":  "usr/share/zsh/vendor-completions/_rxd",
	"fish": "usr/share/fish/vendor_completions.d/rxd.fish",
}

var maintainerField = regexp.MustCompile(`(?m)^Maintainer: (.*)$`)

// deb makes a Debian package with dpkg-deb, and returns its path.
func (b *build) deb(out string) (string, error) {
	root := filepath.Join(b.stage, "deb")
	control, err := os.ReadFile(filepath.Join(debianSources, "control"))
	if err != nil {
		return "", err
	}
	if err := errors.Join(b.installProgram(root), b.installDocuments(root, control)); err != nil {
		return "", err
	}
	if err := b.installControl(root, control); err != nil {
		return "", err
	}
	path := filepath.Join(out, fmt.Sprintf("rxd_%s_%s.deb", b.debianVersion(), b.debianArch()))
	_, err = output(exec.Command("dpkg-deb", "--root-owner-group", "-Zgzip", "-z6", "--build", root, path))
	return path, err
}

// debianVersion sorts a pre-release before its release.
func (b *build) debianVersion() string { return strings.ReplaceAll(b.version, "-", "~") }

func (b *build) debianArch() string {
	if b.arch == "arm" {
		return "armhf"
	}
	return b.arch
}

func (b *build) installProgram(root string) error {
	errs := []error{installCopy(root, "usr/bin/rxd", b.binary, 0o755)}
	for name, source := range debianFiles {
		errs = append(errs, installCopy(root, name, filepath.Join(debianSources, source), 0o644))
	}
	for _, name := range maintainerScripts {
		errs = append(errs, installCopy(root, "DEBIAN/"+name, filepath.Join(debianSources, name), 0o755))
	}
	for shell, name := range completions {
		script, err := b.askRXD("completion", shell)
		errs = append(errs, err, install(root, name, script, 0o644))
	}
	return errors.Join(errs...)
}

func (b *build) installDocuments(root string, control []byte) error {
	maintainer := maintainerField.FindSubmatch(control)
	if maintainer == nil {
		return errors.New("the control file names no maintainer")
	}
	// Debian's policy asks for a changelog. The history itself is in git.
	changelog := fmt.Appendf(nil, "rxd (%s) unstable; urgency=medium\n\n  * Built from commit %s.\n\n -- %s  %s\n",
		b.debianVersion(), b.commit, maintainer[1], b.committed.Format(time.RFC1123Z))
	manPage, err := b.manPage()
	return errors.Join(err,
		installCompressed(root, "usr/share/man/man1/rxd.1.gz", manPage),
		installCompressed(root, "usr/share/doc/rxd/changelog.gz", changelog),
		installCopy(root, "usr/share/doc/rxd/copyright", "LICENSE", 0o644),
		installManual(root, "usr/share/doc/rxd"),
	)
}

// installControl describes the files under root, so it comes last.
func (b *build) installControl(root string, control []byte) error {
	var sums []byte
	kibibytes, files := 0, os.DirFS(root)
	err := fs.WalkDir(files, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || strings.HasPrefix(name, "DEBIAN/") {
			return err
		}
		data, err := fs.ReadFile(files, name)
		sums = fmt.Appendf(sums, "%x  %s\n", md5.Sum(data), name)
		kibibytes += (len(data) + 1023) / 1024
		return err
	})
	control = fmt.Appendf(control, "Version: %s\nArchitecture: %s\nInstalled-Size: %d\n", b.debianVersion(), b.debianArch(), kibibytes)
	return errors.Join(err, install(root, "DEBIAN/md5sums", sums, 0o644), install(root, "DEBIAN/control", control, 0o644))
}

// installCompressed compresses at the highest level, as Debian's policy asks.
func installCompressed(root, name string, data []byte) error {
	var compressed bytes.Buffer
	compressor, err := gzip.NewWriterLevel(&compressed, gzip.BestCompression)
	if err != nil {
		return err
	}
	_, err = compressor.Write(data)
	if err := errors.Join(err, compressor.Close()); err != nil {
		return err
	}
	return install(root, name, compressed.Bytes(), 0o644)
}
