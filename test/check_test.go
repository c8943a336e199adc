package test

import (
	"encoding/binary"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/rxd/rxd/internal/sim/testenv"
)

func checkOutput(t *testing.T, args ...string) (stdout, stderr string) {
	t.Helper()
	status, stdout, stderr := runRXD(t, append([]string{"check"}, args...)...)
	if status != 0 {
		t.Fatalf("exit status %d", status)
	}
	return stdout, stderr
}

func TestCheckPrintsThePlanAndTouchesNothing(t *testing.T) {
	t.Parallel()
	busy, err := net.ListenPacket("udp", loopback(0))
	if err != nil {
		t.Fatal(err)
	}
	defer busy.Close()
	port := busy.LocalAddr().(*net.UDPAddr).Port
	sdp := writeSDP(t, mediaSection("video", port, "H264/90000", "packetization-mode=1"), "a=rtcp-fb:96 nack\n",
		"m=application 9 UDP/BFCP *\n", fmt.Sprintf("m=audio %d RTP/AVP 8\n", port+2))
	folder := filepath.Dir(sdp)
	config := writeFile(t, filepath.Join(folder, "c.yaml"), "streams:\n  - {name: door, sdp: stream.sdp, outputs: [{path: rec/a.mkv}]}\n")

	want := fmt.Sprintf(`stream door
  track 0: video h264, payload type 96, clock 90000
    RTP on 127.0.0.1:%d, RTCP on port %d, nack
  track 1: skipped: %s:10: the protocol is "udp/bfcp": only RTP, such as RTP/AVP, can be received
  track 2: audio pcma, 8000 Hz, 1 ch, payload type 8, clock 8000
    RTP on 127.0.0.1:%d, RTCP on port %d
  output %s%crec/a.mkv: mkv, track 0+2
`, port, port+1, sdp, port+2, port+3, folder, filepath.Separator)
	if stdout, stderr := checkOutput(t, "--config", config); stdout != want || stderr != "" {
		t.Errorf("got\n%s%s\nwant\n%s", stdout, stderr, want)
	}
	if entries, err := os.ReadDir(folder); err != nil || len(entries) != 2 {
		t.Errorf("the folder holds %v, %v", entries, err)
	}
}

func TestCheckPassesTheExampleConfig(t *testing.T) {
	t.Parallel()
	if stdout, stderr := checkOutput(t, "--config", "../config.yaml"); !strings.Contains(stdout, "RTP on 127.0.0.1:") || stderr != "" {
		t.Errorf("got\n%s%s", stdout, stderr)
	}
}

func TestCheckReadsWhatPowerShellSaves(t *testing.T) {
	t.Parallel()
	path := writeSDP(t, mediaSection("audio", 5004, "opus/48000/2", ""))
	want, _ := checkOutput(t, "--sdp", path)
	text := strings.ReplaceAll("\uFEFFSDP:\n"+string(readFile(t, path)), "\n", "\r\n")
	saved, err := binary.Append(nil, binary.LittleEndian, utf16.Encode([]rune(text)))
	if err != nil {
		t.Fatal(err)
	}
	if got, _ := checkOutput(t, "--sdp", writeFile(t, path, string(saved))); got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}

func TestCheckedFaultsExitWith2(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	const key = "MDEyMzQ1Njc4OWFiY2RlZlNBTFRzYWx0U0FM" // three bytes short
	folder := t.TempDir()
	file := func(name, content string) string { return writeFile(t, filepath.Join(folder, name), content) }
	rtsp := file("rtsp.sdp", mediaSection("video", 0, "H264/90000", ""))
	for want, args := range map[string][]string{
		"give --config FILE, --sdp FILE or":                         {"check"},
		"--config goes with no other flag":                          {"check", "--config", "a", "--sdp", rtsp},
		"cannot read":                                               {"check", "--sdp", filepath.Join(folder, "none")},
		`a.yaml:2: unknown key "lisen" (did you mean "listen"?)`:    {"run", "--config", file("a.yaml", "streams:\n- lisen: 5004")},
		"b.yaml:3: listen: port 5005":                               {"check", "--config", file("b.yaml", "streams:\n- listen: 5004\n- listen: 5005")},
		`h266.sdp:2: the codec "h266" is not supported: use one of`: {"check", "--sdp", file("h266.sdp", mediaSection("video", 5004, "H266/90000", ""))},
		`esc.sdp:2: the codec "\x1b[2j"`:                            {"check", "--sdp", file("esc.sdp", mediaSection("video", 5004, "\x1b[2J", ""))},
		"give --listen":                                             {"recv", "--sdp", rtsp, "-o", "-"},
		"--latency: 2m0s is out of range":                           {"check", "--sdp", rtsp, "--latency", "2m"},
		"key.sdp:2: the SRTP key has 27 bytes": {"check", "--listen", loopback(5004), "--sdp",
			file("key.sdp", "m=audio 0 RTP/SAVP 0\na=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:"+key)},
	} {
		status, stdout, stderr := runRXD(t, args...)
		if status != 2 || stdout != "" || !strings.Contains(stderr, want) || strings.Contains(stderr, key) {
			t.Errorf("%q: exit status %d, stdout %q, stderr %q; want 2 and %q", args, status, stdout, stderr, want)
		}
	}
}

func TestCheckReadsTheSDPsOfRealDevices(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	const folder = "../../shared/sdp"
	if _, err := os.Stat(folder); err != nil {
		t.Skip("the descriptions are not beside this checkout")
	}
	trackPattern := regexp.MustCompile(`(?m)^  track \d+: (?:(skipped): .*sdp:\d+: .|\w+ (\w+))`)
	for name, want := range map[string]string{
		"anpviz-aac-on-pt0":            "h264 aac",
		"chromium120-offer":            "opus vp8",
		"dahua-h264-aac-onvif":         "h264 aac skipped",
		"dahua-h265-pcma":              "h265 pcma",
		"flir-mp4v-h264":               "mpeg4",
		"fritzbox-satip-mp2t":          "mpegts",
		"gw-startcodes-in-sprop":       "h264 pcmu",
		"h264dvr-no-audio-rtpmap":      "h264 pcma",
		"hik-media-server-bad-cline":   "h264",
		"hikvision-h264-onvif":         "h264 skipped",
		"ioi-mp4v-1khz":                "mpeg4",
		"iptv-mp2t-multicast":          "mpegts",
		"macrovideo-no-origin":         "h264",
		"reolink-h264-aac":             "h264 aac",
		"sony-zero-padded-pps":         "h264",
		"tplink-h265-bad-mline":        "h265 pcma skipped",
		"ubiquiti-aac-opus-h264":       "aac opus h264",
		"videoconf-h263plus-latm-h265": "opus h265 skipped h264 skipped skipped",
	} {
		stdout, _ := checkOutput(t, "--sdp", filepath.Join(folder, name+".sdp"))
		var tracks []string
		for _, match := range trackPattern.FindAllStringSubmatch(stdout, -1) {
			tracks = append(tracks, match[1]+match[2])
		}
		if got := strings.Join(tracks, " "); got != want {
			t.Errorf("%s: got %s, want %s", name, got, want)
		}
	}
}
