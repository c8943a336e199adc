package capture

import (
	"bytes"
	"context"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rxd/rxd/internal/sim/capturetest"
)

// openStdin opens a pipe that gets the data and then stays open.
func openStdin(ctx context.Context, t *testing.T, data []byte) *File {
	t.Helper()
	reader, writer, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	stdin := os.Stdin
	os.Stdin = reader
	file, err := Open(ctx, Stdin, nil)
	if os.Stdin = stdin; err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		writer.Close()
		file.Close()
	})
	go func() { _, _ = writer.Write(data) }()
	return file
}

func TestPipeIsReadTwiceAndEndsWithItsContext(t *testing.T) {
	folder := t.TempDir()
	t.Setenv("TMPDIR", folder)
	const count = 500
	data := capturetest.Pcap(slices.Repeat([]capturetest.Packet{large(udp4, 1)}, count))
	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	file := openStdin(ctx, t, append(data, "a part"...))

	tally, err := file.Scan(ctx, Pass{Again: true, Visit: func(p *Packet) bool { return p.Number < 200 }})
	if err != nil || tally.Frames != 200 {
		t.Fatalf("first pass: %+v, %v", tally, err)
	}
	tally, err = file.Scan(ctx, Pass{Visit: func(p *Packet) bool {
		if p.Number == count {
			interrupt()
		}
		return true
	}})
	if err != nil || tally.UDP != count || tally.Warnings() != nil {
		t.Fatalf("second pass: %+v, %v", tally, err)
	}
	file.Close()
	if left, _ := os.ReadDir(folder); len(left) > 0 {
		t.Errorf("the spool is left behind: %v", left)
	}
}

func TestOpenNamesTheFault(t *testing.T) {
	folder := t.TempDir()
	for path, want := range map[string]string{folder: "it is a folder", filepath.Join(folder, "no\x1bne"): "no?ne: "} {
		if _, err := Open(t.Context(), path, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", path, err, want)
		}
	}
}

func TestProgressIsDrawnAndErased(t *testing.T) {
	var terminal bytes.Buffer
	file, err := Open(t.Context(), capturetest.File(t, capturetest.Pcap([]capturetest.Packet{udp4})), &terminal)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	if _, err := file.Scan(t.Context(), Pass{Label: "reading", Visit: func(*Packet) bool { return true }}); err != nil {
		t.Fatal(err)
	}
	const line = "reading [====================] 100%"
	if got := terminal.String(); !strings.HasPrefix(got, line+"\r") || !strings.HasSuffix(got, "\r"+strings.Repeat(" ", len(line))+"\r") {
		t.Errorf("the terminal got %q", got)
	}
}
