package disk

import (
	"bytes"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

func create(t *testing.T) *File {
	t.Helper()
	file, err := os.Create(filepath.Join(t.TempDir(), "out"))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { file.Close() })
	return New(file)
}

func TestFileHoldsWhatWasAppendedAndNoMore(t *testing.T) {
	f := create(t)
	var want []byte
	for _, count := range []int{0, 1, 3, 2500} { // the last is more than one call takes
		var pieces [][]byte
		for i := range count {
			pieces = append(pieces, bytes.Repeat([]byte{byte(i)}, i%3*100))
		}
		all := bytes.Join(pieces, nil)
		if n, err := f.Append(pieces); n != len(all) || err != nil {
			t.Fatalf("%d pieces: wrote %d of %d bytes: %v", count, n, len(all), err)
		}
		want = append(want, all...)
		if got, _ := os.ReadFile(f.Name()); !bytes.Equal(got, want) {
			t.Fatalf("%d pieces: the file has %d bytes, or others than the %d given", count, len(got), len(want))
		}
	}
}

func TestErrorNamesTheFile(t *testing.T) {
	name := create(t).Name()
	readOnly, err := os.Open(name)
	if err != nil {
		t.Fatal(err)
	}
	defer readOnly.Close()
	n, err := New(readOnly).Append([][]byte{make([]byte, 100<<10)})
	if failed, ok := errors.AsType[*fs.PathError](err); n != 0 || !ok || failed.Path != name {
		t.Errorf("wrote %d bytes, with error %v", n, err)
	}
}
