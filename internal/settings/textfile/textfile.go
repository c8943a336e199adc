// Package textfile reads small text files as people save them, and makes what
// they hold safe to show.
package textfile

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	"github.com/dustin/go-humanize"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Undecodable stands in for each byte that is not UTF-8. A file does not say
// which code page it is in, so a reader must refuse this where it matters.
const Undecodable = '\uFFFD'

// Read returns the bytes of a file or pipe that holds at most limit of them.
func Read(path string, limit int) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, readError(path, err)
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, int64(limit)+1))
	if err != nil {
		return nil, readError(path, err)
	}
	if len(data) > limit {
		return nil, fmt.Errorf("%s is larger than the limit of %s: check that it is the right file",
			Printable(path), humanize.IBytes(uint64(limit)))
	}
	return data, nil
}

func readError(path string, err error) error {
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	return fmt.Errorf("cannot read %s: %w", Printable(path), err)
}

// Decode turns UTF-8, UTF-16 or UTF-32, with or without a byte-order mark,
// into UTF-8 whose lines end in "\n". The name is for errors.
func Decode(name string, data []byte) (string, error) {
	decoded, err := detect(data).NewDecoder().Bytes(data)
	if err != nil {
		return "", fmt.Errorf("%s: %w: save it as UTF-8", Printable(name), err)
	}
	// C programs leave a NUL at the end, and DOS ones a Ctrl-Z.
	text := strings.TrimRight(tidy.Replace(string(decoded)), "\x00\x1a\n") + "\n"
	switch {
	case strings.ContainsRune(text, 0):
		return "", fmt.Errorf("%s is not a text file: check that it is the right file", Printable(name))
	case strings.HasPrefix(text, `{\rtf`):
		return "", fmt.Errorf("%s is rich text (RTF): save it as plain text", Printable(name))
	}
	return text, nil
}

// tidy unifies line ends, and drops what cannot be seen in an editor. CR CR LF
// comes of writing CR LF in text mode on Windows.
var tidy = strings.NewReplacer(
	"\r\r\n", "\n", "\r\n", "\n", "\r", "\n", "\u0085", "\n", "\u2028", "\n", "\u2029", "\n",
	"\uFEFF", "", "\u200B", "",
)

// detect goes by the byte-order mark, or else by the zero bytes that the wide
// encodings put around an ASCII first character.
func detect(data []byte) encoding.Encoding {
	marked := func(mark string) bool { return bytes.HasPrefix(data, []byte(mark)) }
	zeros := func(at, count int) bool {
		return len(data) >= 4 && bytes.Count(data[at:at+count], []byte{0}) == count
	}
	switch {
	case marked("\xFF\xFE\x00\x00"), zeros(1, 3):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case zeros(0, 2):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case marked("\xFF\xFE"), zeros(1, 1):
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case marked("\xFE\xFF"), zeros(0, 1):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return unicode.UTF8
}
