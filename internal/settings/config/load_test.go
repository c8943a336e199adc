package config

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/rxd/rxd/internal/settings/textfile"
)

const everyKey = `http: 127.0.0.1:9464
log: {level: debug, format: json}
streams:
  - name: door
    sdp: door.sdp
    listen: "[ff3e::1]:5004"
    interface: eth0
    allow_from: [10.1.2.3/8, "::1"]
    codec: h264
    fmtp: packetization-mode=1
    clock_rate: 90000
    ssrc: 0x10
    latency: 0
    latency_min: 10ms
    latency_max: 1s
    on_loss: keyframe
    pace: true
    rtcp: {enabled: false, to: "127.0.0.1:5005", mux: true, nack: yes, pli: no, fir: on, xr: off}
    srtp: {key_file: door.key}
    vrc: {all_sync_copies: true, max_thread: 0}
    outputs:
      - path: rec/{time}.mkv
        format: mkv
        track: video
        segment: 10m
        segment_size: 500MB
        keep: 3d
        keep_size: 2GiB
        on_segment: [upload, "{path}"]
      - exec: [ffmpeg, -f, null, "", "-"]
        track: 1
`

func testEnv(name string) (string, bool) {
	value, set := map[string]string{
		"PORT": "5004", "EMPTY": "", "TRICKY": "a: b # ${PORT}", "BIG": strings.Repeat("x", maxValueSize),
	}[name]
	return value, set
}

func parseText(text string) (*Config, error) { return parse("c.yaml", []byte(text), testEnv) }

// settings parses a config and drops its origins.
func settings(t *testing.T, text string) *Config {
	t.Helper()
	c, err := parseText(text)
	if err != nil {
		t.Fatal(err)
	}
	c.Origin = Origin{}
	for i := range c.Streams {
		c.Streams[i].Origin = Origin{}
		for j := range c.Streams[i].Outputs {
			c.Streams[i].Outputs[j].Origin = Origin{}
		}
	}
	return c
}

func wantError(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want %q in it", err, want)
	}
}

func TestEveryKeyInEveryLayout(t *testing.T) {
	want := &Config{HTTP: "127.0.0.1:9464", Log: Log{Level: "debug", Format: "json"}, Streams: []Stream{{
		Name: "door", SDP: "door.sdp", Listen: "[ff3e::1]:5004", Interface: "eth0",
		AllowFrom: []netip.Prefix{netip.MustParsePrefix("10.0.0.0/8"), netip.MustParsePrefix("::1/128")},
		Codec:     "h264", FMTP: "packetization-mode=1", ClockRate: 90000, SSRC: new(uint32(16)),
		Latency: Latency{Fixed: true}, LatencyMin: 10 * time.Millisecond, LatencyMax: time.Second,
		OnLoss: Keyframe, Pace: DefaultPace,
		RTCP: RTCP{Disabled: true, To: "127.0.0.1:5005", Mux: new(true), NACK: new(true), PLI: new(false), FIR: new(true), XR: new(false)},
		SRTP: SRTP{KeyFile: "door.key"}, VRC: VRC{AllSyncCopies: true, MaxThread: new(0)},
		Outputs: []Output{{
			Path: "rec/{time}.mkv", Format: "mkv", Track: "video", Segment: 10 * time.Minute, SegmentSize: 500e6,
			Keep: 72 * time.Hour, KeepSize: 2 << 30, OnSegment: []string{"upload", "{path}"},
		}, {Exec: []string{"ffmpeg", "-f", "null", "", "-"}, Track: "1"}},
	}}}
	replace := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(everyKey) }
	for name, text := range map[string]string{
		"clean":           everyKey,
		"mark and CR LF":  "\uFEFF" + replace("\n", " \r\n\r\n"),
		"indented":        "  " + replace("\n", "\n  "),
		"legacy comment":  "# T\xfcr\n" + everyKey,
		"upper-case keys": regexp.MustCompile(`[a-z_]+:\s`).ReplaceAllStringFunc(everyKey, strings.ToUpper),
		"upper-case words": replace("debug", "DEBUG", "h264", "H264", "keyframe", "KeyFrame", "true", "TRUE",
			"video", "Video", ": mkv", ": MKV", "10ms", "10 MS", "0x10", "0X10"),
		"spaced colons":         replace(": ", "  :  "),
		"no-break spaces":       replace(" ", "\u00a0"),
		"code fence":            "```yaml\n" + everyKey + "```",
		"document markers":      "---\n" + everyKey + "...\n---\n",
		"variables":             replace("5004", "${PORT}", "eth0", "${UNSET:-${EMPTY:-eth0}}", "rec/{time}.mkv", "${UNSET:-rec/{time}.mkv}"),
		"variables in brackets": replace("debug", "${UNSET:-${EMPTY:-debug}}", "upload", "up${UNSET:-}load", "10.1.2.3", "${EMPTY}10.1.2.3"),
		"merged": "x-base: &base {name: other, codec: h264}\nx-more: &more {<<: *base, clock_rate: 90000}\n" +
			replace("    codec: h264\n    fmtp", "    <<: [*more]\n    fmtp", "    clock_rate: 90000\n", ""),
	} {
		t.Run(name, func(t *testing.T) {
			if got := settings(t, text); !reflect.DeepEqual(got, want) {
				t.Errorf("got  %+v\nwant %+v", got, want)
			}
		})
	}
}

const oneStream = "streams:\n  - name: a\n    " // a third line follows

func TestVariables(t *testing.T) {
	for text, want := range map[string]string{
		"${TRICKY}":      "a: b # ${PORT}",
		"$${PORT} $1 $":  "${PORT} $1 $",
		"a${EMPTY}b":     "ab",
		"${PORT:-${NO}}": "5004",
		"${UNSET:-}":     "",
	} {
		if got := settings(t, oneStream+"fmtp: "+text).Streams[0].FMTP; got != want {
			t.Errorf("%s: got %q, want %q", text, got, want)
		}
	}
}

func TestFaultsCiteLineAndFix(t *testing.T) {
	const output = "outputs:\n      - path: a\n        " // a fifth line follows
	for _, test := range []struct{ text, want string }{
		{"latancy: 1s", `3: unknown key "latancy" (did you mean "latency"?)`},
		{"on-loss: pass", `3: unknown key "on-loss" (did you mean "on_loss"?)`},
		{"colour: red", `3: unknown key "colour": the keys here are allow_from, `},
		{"segment: 1m", `3: unknown key "segment" here: it belongs in an item of "outputs"`},
		{"rtcp: {nakc: true}", `3: unknown key "nakc" (did you mean "nack"?)`},
		{"rtcp: {nack:true}", "3: unknown key \"nack:...\": write a colon and a space"},
		{"rtcp: false", `3: rtcp: expected "key: value" lines here; the keys are enabled, `},
		{"srtp: {c2VjcmV0}", "3: unknown key under srtp: put"},
		{"Name: b", `3: "name" is also set on line 2`},
		{"latency: 200", `3: latency: "200" is not auto or a duration`},
		{"latency: 61s", "3: latency: 1m1s is out of range"},
		{"latency: [1s]", "3: latency: expected a single value"},
		{"latency_max: 1s\n    latency_min: 2s", "4: latency_min: 2s is above latency_max"},
		{"on_loss: keyfram", `3: on_loss: unknown value "keyfram" (did you mean "keyframe"?)`},
		{"listen: 127.0.0.1", `3: listen: "127.0.0.1" is not HOST:PORT`},
		{"listen: :0", "3: listen: the port is 0"},
		{"rtcp:\n      to: 5005", "4: rtcp.to: the host is missing"},
		{"vrc: {max_thread: 8}", "3: vrc.max_thread: 8 is out of range"},
		{"clock_rate: 90,000", `3: clock_rate: "90,000" is not a whole number`},
		{"allow_from:\n      - ::1\n      - 10.0.0.0/33", `5: allow_from: "10.0.0.0/33" is not an address`},
		{"allow_from: []", "3: allow_from: it is empty"},
		{"allow_from: ${EMPTY}", "3: allow_from: it is empty"},
		{"sdp: ${UNSET}", "3: sdp: the variable UNSET is not set"},
		{"sdp: ${UNSET-x}", `3: sdp: "${UNSET-x}" is not a variable`},
		{"sdp: ${UNSET", "3: sdp: \"${\" has no closing brace"},
		{"sdp: T\xfcr.sdp", "3: sdp: the value is in a legacy code page"},
		{"sdp: “a.sdp”", "3: sdp: the value starts with a curly quote"},
		{"sdp: a\x1b", "3: the line has a control character"},
		{"sdp: a\n\tcodec: b", "4: a tab indents this line"},
		{"sdp: a\n   codec: b\n    fmtp: c", "4: not valid YAML"},
		{"sdp: \"a\n    codec: b", "3: not valid YAML"},
		{"sdp: a: b\n#" + strings.Repeat("x", maxSearchedSize), "3: not valid YAML"},
		{"sdp:a\n    codec: b", "3: write a colon and a space"},
		{"sdp: *nowhere", "3: unknown anchor"},
		{`sdp: "C:\Users\a.sdp"`, "3: a backslash in double quotes"},
		{"listen: [::1]:5004", "3: YAML reads the start of this value as syntax"},
		{"outputs: [{path: ${PORT}/{name}.mkv}]", "3: braces inside"},
		{"allow_from: [${UNSET:-10.0.0.1,10.0.0.2}]", "3: braces inside"},
		{"rtcp.to: a:1", `3: unknown key "rtcp.to": a dot stands for nesting, so write "rtcp: {to: ...}"`},
		{"sdp: a\n---\nhttp: :1", "4: a second YAML document"},
		{"outputs:\n      - path: {name}.mkv", "4: YAML reads the start"},
		{"outputs:\n      - path: -", "4: YAML reads the start"},
		{"outputs:\n      - a.mkv", `4: outputs: expected "key: value"`},
		{"outputs:\n      - track: 0", "4: path: the output has no destination"},
		{"outputs:\n      - exec: ffmpeg -i -", "4: exec: no shell splits the command"},
		{"outputs:\n      - exec: []", "4: exec: the command is empty"},
		{output + "exec: [cat]", "5: exec: an output has a path or a command, not both"},
		{output + "track: vidoe", `5: track: "vidoe" (did you mean "video"?)`},
		{output + "segment: 10M", `5: segment: "10M" could be minutes or megabytes`},
		{output + "segment: 1MB\n        segment_size: 2MB", "6: segment_size: the size is given twice"},
		{"sdp: a\nlog: {level: loud}", `4: log.level: unknown value "loud"`},
		{"sdp: a\nhttp: 9464", "4: http: the host is missing: write 127.0.0.1:9464"},
		{"sdp: a\nhttp: localhost", `4: http: "localhost" is not HOST:PORT`},
	} {
		_, err := parseText(oneStream + test.text)
		wantError(t, err, "c.yaml:"+test.want)
	}
}

func TestFilesThatHoldNoStream(t *testing.T) {
	for text, want := range map[string]string{
		"":                           "c.yaml:1: streams: there are none",
		"http: :1\nstreams: []":      "c.yaml:2: streams: there are none",
		"v=0\nm=video 0 RTP/AVP 9\n": "c.yaml:1: not an rxd config",
	} {
		_, err := parseText(text)
		wantError(t, err, want)
	}
}

func TestLimits(t *testing.T) {
	many := func(item string, count int) string { return "[" + strings.Repeat(item+",", count) + "]" }
	bomb := "x-0: &m0 {}\n"
	for i := range 12 {
		bomb += fmt.Sprintf("x-%d: &m%[1]d {<<: %s}\n", i+1, many(fmt.Sprintf("*m%d ", i), 10))
	}
	for want, text := range map[string]string{
		"limit of 4096":        "streams: " + many("{}", MaxStreams+1),
		"limit of 64":          oneStream + "outputs: " + many("{path: a}", MaxOutputs+1),
		"limit of 1024: remov": oneStream + "outputs: {exec: " + many("a", maxArguments+1) + "}",
		"limit of 1024: merge": oneStream + "allow_from: " + strings.Repeat("10.0.0.1,", maxAllowFrom) + "10.0.0.1",
		"limit of 128 bytes":   "streams: {name: " + strings.Repeat("a", maxNameLength+1) + "}",
		"limit of 65536 bytes": oneStream + "fmtp: x${BIG}",
		"limit of 8":           oneStream + "fmtp: " + strings.Repeat("${NO:-", 9) + strings.Repeat("}", 9),
		"limit of 16":          "streams: [&a {<<: *a}]",
		"limit of 32 MiB":      bomb + "streams: [*m12]",
	} {
		_, err := parseText(text)
		wantError(t, err, want)
	}
	if c := settings(t, "streams: "+many("{}", MaxStreams)); len(c.Streams) != MaxStreams {
		t.Errorf("got %d streams", len(c.Streams))
	}

	path := filepath.Join(t.TempDir(), "c.yaml")
	if err := os.WriteFile(path, []byte(everyKey+strings.Repeat("\n", maxFileSize)), 0o600); err != nil {
		t.Fatal(err)
	}
	_, err := Load(path)
	wantError(t, err, "limit of 2.0 MiB")
}

func TestRelativePathsStartAtTheFile(t *testing.T) {
	c, err := parse("etc/{x}/c.yaml", []byte(oneStream+`sdp: a.sdp
    srtp: {key_file: /a.key}
    outputs: [{path: "{n}.ts", on_segment: [./up, ./b]}, {path: "-"}, {exec: cat}]`), testEnv)
	if err != nil {
		t.Fatal(err)
	}
	s := c.Streams[0]
	got := fmt.Sprintln(s.SDP, s.SRTP.KeyFile, s.Outputs[0].Path, s.Outputs[0].OnSegment, s.Outputs[1].Path, s.Outputs[2].Exec)
	if want := "etc/{x}/a.sdp /a.key etc/{{x}}/{n}.ts [etc/{x}/./up ./b] - [cat]\n"; got != want {
		t.Errorf("got %swant %s", got, want)
	}
}

func TestWithoutAFileFaultsNameTheFlag(t *testing.T) {
	for want, stream := range map[string]Stream{
		"--latency-min: 2s is above --latency-max": {LatencyMin: 2 * time.Second, LatencyMax: time.Second},
		"--rtcp-to: ":        {RTCP: RTCP{To: "x"}},
		"--vrc-max-thread: ": {VRC: VRC{MaxThread: new(-1)}},
		"--pace: ":           {Pace: time.Hour},
		"-o: ":               {Outputs: []Output{{}}},
	} {
		if err := stream.Check(); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("got %v, want it to start with %q", err, want)
		}
	}
}

func TestTheManualHasEveryKey(t *testing.T) {
	manual, err := os.ReadFile("../../../docs/configuration.md")
	if err != nil {
		t.Fatal(err)
	}
	c, err := parseText(everyKey)
	if err != nil {
		t.Fatal(err)
	}
	s := c.Streams[0]
	for _, origin := range []Origin{c.Origin, s.Origin, s.Outputs[0].Origin, s.Outputs[1].Origin} {
		for key := range origin.lines {
			if !regexp.MustCompile("(?m)^\\| `" + key + "[`.]").Match(manual) {
				t.Errorf("no row for %s", key)
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(everyKey))
	f.Add([]byte("api: {token_file: t, listen: '[::1]:2-9', templates: {a: {idle_timeout: 1s, outputs: {path: a.mkv}}, b: }}"))
	f.Add([]byte("x-a: &a {name: '${PORT:-$$}'}\nstreams: [{<<: *a, outputs: {exec: ./a}}, *a]"))
	f.Fuzz(func(t *testing.T, data []byte) {
		c, err := parseText(string(data))
		if err != nil {
			if message := err.Error(); !strings.HasPrefix(message, "c.yaml") || textfile.Printable(message) != message {
				t.Errorf("the message %q lacks its file or is not printable", message)
			}
			return
		}
		for _, s := range c.Streams {
			if s.Origin.Position("").Line < 1 || s.Latency.Wait < 0 || s.Latency.Wait > MaxWait || len(s.Outputs) > MaxOutputs {
				t.Errorf("impossible stream %+v", s)
			}
		}
	})
}
