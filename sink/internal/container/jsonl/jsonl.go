// Package jsonl writes a line of JSON about each frame, and none of its data.
package jsonl

import (
	"bytes"
	"io"
	"os"
	"strconv"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/sink/internal/container"
)

const (
	timeLayout = "2006-01-02T15:04:05.000000Z"
	// maxLine is more than any line's length, in bytes.
	maxLine = 256
)

type writer struct {
	w       io.Writer
	numbers []int
	line    []byte
}

// New returns a writer that numbers the tracks from 0.
func New(w io.Writer, tracks []*reassembly.Format) container.Writer {
	numbers := make([]int, len(tracks))
	for i := range numbers {
		numbers[i] = i
	}
	return &writer{w: w, numbers: numbers}
}

// SetNumber implements [container.Numberer].
func (w *writer) SetNumber(track, number int) { w.numbers[track] = number }

func (w *writer) Write(track int, f *reassembly.Frame) error {
	if f.Filler {
		return nil // nobody sent it
	}
	b := strconv.AppendInt(append(w.line[:0], `{"track":`...), int64(w.numbers[track]), 10)
	b = strconv.AppendFloat(append(b, `,"time":`...), float64(f.PTS)/float64(f.Format.ClockRate), 'f', 6, 64)
	b = container.Wallclock(f).UTC().AppendFormat(append(b, `,"wallclock":"`...), timeLayout)
	b = strconv.AppendInt(append(b, `","size":`...), int64(len(f.Data)), 10)
	b = strconv.AppendBool(append(b, `,"keyframe":`...), f.Keyframe)
	b = strconv.AppendBool(append(b, `,"damaged":`...), f.Damaged)
	w.line = append(b, "}\n"...)
	_, err := w.w.Write(w.line)
	return err
}

func (*writer) Flush() error { return nil }
func (*writer) Close() error { return nil }

// Recover drops a last line that was cut off.
func Recover(file *os.File) error {
	info, err := file.Stat()
	if err != nil {
		return err
	}
	from := max(info.Size()-maxLine, 0)
	end := bytes.LastIndexByte(container.Peek(file, from, maxLine), '\n') + 1
	if end == 0 && from > 0 {
		return container.ErrCorrupt
	}
	return file.Truncate(from + int64(end))
}
