package textfile

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func TestDecodeGivesOneTextForEveryEncodingAndLineEnd(t *testing.T) {
	const want = "v=0\ns=Tür 門 🎥\n\nt=0 0\n"
	encodings := map[string]encoding.Encoding{
		"UTF-8":    unicode.UTF8,
		"UTF-16LE": unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE": unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-32LE": utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM),
		"UTF-32BE": utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM),
	}
	for name, enc := range encodings {
		for _, mark := range []string{"", "\uFEFF"} {
			for _, lineEnd := range []string{"\n", "\r\n", "\r", "\r\r\n"} {
				for _, end := range []string{"", lineEnd, lineEnd + "\x1a", "\x00"} {
					data, err := enc.NewEncoder().String(mark + strings.ReplaceAll(strings.TrimSpace(want), "\n", lineEnd) + end)
					if err != nil {
						t.Fatal(err)
					}
					if got, err := Decode("f", []byte(data)); got != want || err != nil {
						t.Errorf("%s, mark %q, line end %q, end %q: got %q, %v", name, mark, lineEnd, end, got, err)
					}
				}
			}
		}
	}
}

func TestDecodeMarksLegacyBytes(t *testing.T) {
	if got, err := Decode("f", []byte("s=T\xfcr\n")); got != "s=T\uFFFDr\n" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestDecodeRefusesWhatIsNotPlainText(t *testing.T) {
	for data, want := range map[string]string{
		"\xd4\xc3\xb2\xa1\x02\x00\x04\x00\x00\x00\x01": "not a text file",
		`{\rtf1\ansi v=0\par}`:                         "save it as plain text",
	} {
		if _, err := Decode("f", []byte(data)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", data, err, want)
		}
	}
}

func TestRead(t *testing.T) {
	folder := t.TempDir()
	path := filepath.Join(folder, "f")
	if err := os.WriteFile(path, []byte("0123456789"), 0o600); err != nil {
		t.Fatal(err)
	}
	if data, err := Read(path, 10); string(data) != "0123456789" || err != nil {
		t.Errorf("at the limit: got %q, %v", data, err)
	}
	for path, want := range map[string]string{path: "limit of 9 B", folder: "cannot read " + folder, path + "x": "cannot read " + path} {
		if _, err := Read(path, 9); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", path, err, want)
		}
	}
}

func TestShownTextIsInert(t *testing.T) {
	if got := Printable("Tür 👩\u200d🔧\x1b[2J\u202e\n\x9b"); got != "Tür 👩\u200d🔧?[2J??\uFFFD" {
		t.Errorf("Printable = %q", got)
	}
	if got, want := Quote("\x1b"+strings.Repeat("ü", 100)), `"\x1b`+strings.Repeat("ü", maxQuoted-1)+`"...`; got != want {
		t.Errorf("Quote = %s", got)
	}
}

func FuzzDecode(f *testing.F) {
	f.Add([]byte("\xff\xfev\x00=\x00\r\x00\n\x00"))
	f.Add([]byte("\xef\xbb\xbfa\r\xfc"))
	f.Fuzz(func(t *testing.T, data []byte) {
		text, err := Decode("f", data)
		if err == nil && (!utf8.ValidString(text) || strings.ContainsAny(text, "\r\x00") || !strings.HasSuffix(text, "\n")) {
			t.Errorf("untidy text %q", text)
		}
	})
}
