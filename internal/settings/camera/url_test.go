package camera

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestParseURL(t *testing.T) {
	for text, want := range map[string][4]string{ // address, request, user, password
		"rtsp://cam":                             {"cam:554", "rtsp://cam", "", ""},
		"RTSPS://cam/a?b=c":                      {"cam:322", "rtsps://cam/a?b=c", "", ""},
		"rtsp://admin@cam:8554/":                 {"cam:8554", "rtsp://cam:8554/", "admin", ""},
		"rtsp://a%40b:p@s:s%2F%23@cam/live":      {"cam:554", "rtsp://cam/live", "a@b", "p@s:s/#"},
		"rtsp://admin:100%+x%2@cam/live":         {"cam:554", "rtsp://cam/live", "admin", "100%+x%2"},
		"rtsp://[fe80::1%25eth0]:81/live":        {"[fe80::1%eth0]:81", "rtsp://[fe80::1%25eth0]:81/live", "", ""},
		"rtsp://cam:554/user=admin&password=a@b": {"cam:554", "rtsp://cam:554/user=admin&password=a@b", "", ""},
	} {
		u, err := ParseURL(" " + text + "\n")
		if got := [4]string{u.Address(), u.Request(), u.User, string(u.Password)}; err != nil || got != want {
			t.Errorf("%s: got %q, %v", text, got, err)
		}
	}
}

func TestErrorsHideThePassword(t *testing.T) {
	for text, want := range map[string]string{
		"rtsp://admin:hun/ter@cam/live":   "looks cut",
		"rtsp://admin:12/hun@cam/live":    "looks cut",
		"rtsp://admin:x@hun#ter@cam/live": "looks cut",
		"rtsp://admin:hun?t=r@cam/live":   "looks cut",
		"rtsp://admin:x@hun/t=r@cam/live": "looks cut",
		"rtsp://admin:hunter":             "looks cut",
		"rtsp://admin:hunter@/live":       "no valid host",
		"rtsp://admin:hunter@[cam]/live":  "no valid host",
		"rtsp://admin:hunter@cam:0/live":  "port",
		"rtsp://a%0D:hunter@cam/live":     "control character",
		"http://admin:hunter@cam/live":    "not an RTSP URL",
	} {
		if _, err := ParseURL(text); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hun") {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
	u, _ := ParseURL("rtsp://admin:hunter@cam/live?password=hunter")
	if shown := fmt.Sprintf("%v %+[1]v %#[1]v", Source{URL: u}); strings.Contains(shown, "hunter") {
		t.Errorf("a source prints as %s", shown)
	}
}

func TestParseFingerprint(t *testing.T) {
	for text, valid := range map[string]bool{
		strings.Repeat("aB", 32): true, "sha256 Fingerprint=" + strings.Repeat("AB:", 31) + "AB": true, "sha256:" + strings.Repeat("ab", 32): true,
		strings.Repeat("ab", 20): false, "": false,
	} {
		if sum, err := ParseFingerprint(text); (err == nil) != valid || valid && sum[31] != 0xAB {
			t.Errorf("%q: got %x, %v", text, sum, err)
		}
	}
}

func TestReadPassword(t *testing.T) {
	path := filepath.Join(t.TempDir(), "hunter")
	if _, err := ReadPassword(path); err == nil || strings.Contains(err.Error(), "hunter") {
		t.Errorf("a missing file gave %v", err)
	}
	for content, want := range map[string]Secret{"#a %40/b \r\n": "#a %40/b ", "\uFEFFabc": "abc", "\n": "", "a\nb": ""} {
		if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
			t.Fatal(err)
		}
		if got, err := ReadPassword(path); got != want || (err != nil) != (want == "") {
			t.Errorf("%q: got %q, %v", content, string(got), err)
		}
	}
}

// FuzzParseURL holds that the URL of a request names the same place, with no credentials.
func FuzzParseURL(f *testing.F) {
	f.Add("rtsp://admin:p%40ss@[::1]:554/a?b=c@d")
	f.Fuzz(func(t *testing.T, text string) {
		u, err := ParseURL(text)
		if err != nil {
			return
		}
		again, err := ParseURL(u.Request())
		if err != nil || again.Address() != u.Address() || again.User != "" || again.Password != "" {
			t.Errorf("%q became %q: %v", text, u.Request(), err)
		}
	})
}
