package config

import (
	"fmt"
	"testing"
)

// testParser checks the printed value of each good text, and that the rest fail.
func testParser[T any](t *testing.T, parse func(string) (T, error), good map[string]string, bad ...string) {
	t.Helper()
	for text, want := range good {
		if got, err := parse(text); err != nil || fmt.Sprint(got) != want {
			t.Errorf("%q: got %v, %v, want %s", text, got, err, want)
		}
	}
	for _, text := range bad {
		if got, err := parse(text); err == nil {
			t.Errorf("%q: got %v, want an error", text, got)
		}
	}
}

func TestParseDuration(t *testing.T) {
	testParser(t, ParseDuration,
		map[string]string{"0": "0s", "200 ms": "200ms", "1H 30m": "1h30m0s", "7d": "168h0m0s", "1.5d": "36h0m0s", "1d12h": "36h0m0s"},
		"", "10", "1d5", "1,5s", "-1s", "d", "1w", "999999d", "106751d24h")
}

func TestParseSize(t *testing.T) {
	testParser(t, ParseSize,
		map[string]string{"500MB": "500000000", "2GiB": "2147483648", "1.5 gb": "1500000000", "10k": "10000", "512": "512"},
		"", "1,5GB", "-1MB", "MB", "10000PB", "1 lot")
}

func TestParseSegment(t *testing.T) {
	testParser(t, func(text string) (string, error) {
		duration, size, err := ParseSegment(text)
		return fmt.Sprint(duration, size), err
	}, map[string]string{"10m": "10m0s 0", "10MB": "0s 10000000", "1G": "0s 1000000000", "0": "0s 0"}, "10", "10M", "-1s")
}

func TestParseLatencyAndPace(t *testing.T) {
	testParser(t, ParseLatency, map[string]string{"Auto": "{false 0s}", "0": "{true 0s}", "1s": "{true 1s}"}, "", "200", "-1s")
	testParser(t, ParsePace, map[string]string{"true": "300ms", "false": "0s", "1s": "1s"}, "", "300", "1")
}

func TestParseSSRC(t *testing.T) {
	testParser(t, ParseSSRC, map[string]string{"010": "10", "0xFFFFFFFF": "4294967295", "0": "0"}, "", "4294967296", "-1", "abc", "0x")
}

func TestParsePrefix(t *testing.T) {
	testParser(t, ParsePrefix, map[string]string{
		"192.0.2.7": "192.0.2.7/32", "10.1.2.3 / 8": "10.0.0.0/8", "2001:DB8::/32": "2001:db8::/32",
		"::ffff:10.0.0.0/104": "10.0.0.0/8", "fe80::1%lo": "fe80::1/128",
	}, "", "camera.example", "10.0.0.0/33", "10.0.0.1:5004")
}

func TestSplitAddress(t *testing.T) {
	testParser(t, func(text string) (string, error) {
		host, port, err := SplitAddress(text)
		return fmt.Sprint(host, " ", port), err
	}, map[string]string{"5004": " 5004", ":5004": " 5004", "[::1]:1": "::1 1", "localhost : 1": "localhost 1"},
		"", "localhost", "::1:5004", ":65536", ":-1", "127.0.0.999:1", "rtp://127.0.0.1:1", "a b:1")
}
