package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
)

const debianSources = "internal/release/debian"

// debianFiles maps places in the package to their sources.
var debianFiles = map[string]string{
	"DEBIAN/conffiles":               "conffiles",
	"DEBIAN/postinst":                "postinst",
	"DEBIAN/prerm":                   "prerm",
	"etc/rxd/config.yaml":            "config.yaml",
	"lib/systemd/system/rxd.service": "rxd.service",
}

var completions = map[string]string{
	"bash": "usr/share/bash-completion/completions/rxd",
	"zsh":  "usr/share/zsh/vendor-completions/_rxd",
	"fish": "usr/share/fish/vendor_completions.d/rxd.fish",
}

// deb makes a Debian package with dpkg-deb, and returns its path.
func (b *build) deb(out string) (string, error) {
	root := filepath.Join(b.stage, "deb")
	version := strings.ReplaceAll(b.version, "-", "~") // a pre-release sorts before its release
	control, err := os.ReadFile(filepath.Join(debianSources, "control"))
	errs := []error{
		err,
		install(root, "DEBIAN/control", fmt.Appendf(control, "Version: %s\nArchitecture: %s\n", version, b.arch), 0o644),
		installCopy(root, "usr/bin/rxd", b.binary, 0o755),
		installCopy(root, "usr/share/doc/rxd/copyright", "LICENSE", 0o644),
		installManual(root, "usr/share/doc/rxd"),
	}
	for name, source := range debianFiles {
		mode := os.FileMode(0o644)
		if source == "postinst" || source == "prerm" {
			mode = 0o755
		}
		errs = append(errs, installCopy(root, name, filepath.Join(debianSources, source), mode))
	}
	for shell, name := range completions {
		script, err := output(exec.Command("go", "run", "./cmd/rxd", "completion", shell))
		errs = append(errs, err, install(root, name, script, 0o644))
	}
	if err := errors.Join(errs...); err != nil {
		return "", err
	}
	path := filepath.Join(out, fmt.Sprintf("rxd_%s_%s.deb", version, b.arch))
	_, err = output(exec.Command("dpkg-deb", "--root-owner-group", "-Zgzip", "--build", root, path))
	return path, err
}
