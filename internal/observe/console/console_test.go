package console

import (
	"bufio"
	"encoding/json"
	"io"
	"os"
	"strings"
	"testing"

	"github.com/rxd/rxd/internal/settings/config"
)

func openOnPipe(t *testing.T, settings config.Log) (*Console, *os.File) {
	t.Helper()
	reader, writer, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	c := Open(writer, settings)
	t.Cleanup(func() {
		reader.Close()
		c.Close()
		writer.Close()
	})
	return c, reader
}

func TestStalledReaderCostsWholeLinesThatAreCounted(t *testing.T) {
	c, reader := openOnPipe(t, config.Log{Format: "json"})
	const logged = 4 * maxPending / 1000
	for range logged {
		c.Log.Info(strings.Repeat("x", 1000))
	}
	read, lost := 0, 0
	for lines := bufio.NewScanner(reader); read+lost < logged && lines.Scan(); {
		var entry struct{ Lines int }
		if err := json.Unmarshal(lines.Bytes(), &entry); err != nil {
			t.Fatal(err)
		}
		if lost += entry.Lines; entry.Lines == 0 {
			read++
		}
	}
	if read+lost != logged || lost < logged/3 {
		t.Errorf("of %d lines, %d were read and %d counted as lost", logged, read, lost)
	}
}

func TestLinesGoAboveTheStatus(t *testing.T) {
	c, reader := openOnPipe(t, config.Log{})
	for _, step := range []struct {
		do   func()
		want string
	}{
		{func() { _, _ = c.Write([]byte("one\n")) }, "one\n"},
		{func() { c.setStatus("status") }, eraseLine + "status"},
		{func() { _, _ = c.Write([]byte("two\n")) }, eraseLine + "two\nstatus"},
		{func() { c.setStatus("") }, eraseLine},
	} {
		step.do()
		got := make([]byte, len(step.want))
		if _, err := io.ReadFull(reader, got); err != nil || string(got) != step.want {
			t.Fatalf("read %q and %v, want %q", got, err, step.want)
		}
	}
}
