package main

import (
	"archive/tar"
	"archive/zip"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// archive packs the binary and the manual, and returns the file's path.
func (b *build) archive(out string) (string, error) {
	name, root := fmt.Sprintf("rxd_%s_%s_%s", b.version, b.os, b.arch), filepath.Join(b.stage, "archive")
	err := errors.Join(installCopy(root, filepath.Join(name, filepath.Base(b.binary)), b.binary, 0o755), installManual(root, name))
	if err != nil {
		return "", err
	}
	pack, path := packTar, filepath.Join(out, name+".tar.gz")
	if b.os == "windows" {
		pack, path = packZip, filepath.Join(out, name+".zip")
	}
	file, err := os.Create(path)
	if err != nil {
		return "", err
	}
	return path, errors.Join(pack(file, os.DirFS(root)), file.Close())
}

func packTar(w io.Writer, files fs.FS) error {
	compressor := gzip.NewWriter(w)
	archive := tar.NewWriter(compressor)
	return errors.Join(archive.AddFS(files), archive.Close(), compressor.Close())
}

func packZip(w io.Writer, files fs.FS) error {
	archive := zip.NewWriter(w)
	return errors.Join(archive.AddFS(files), archive.Close())
}
