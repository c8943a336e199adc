package plan

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rxd/rxd/internal/settings/config"
)

// planAll plans streams that are each on one line, from line 2 on.
func planAll(t *testing.T, folder string, streams ...string) ([]*Stream, error) {
	t.Helper()
	c, err := config.Load(write(t, folder, "c.yaml", "http: :5004\nstreams: [{"+strings.Join(streams, "},\n {")+"}]"))
	if err != nil {
		t.Fatal(err)
	}
	return All(c)
}

func TestClashes(t *testing.T) {
	folder := t.TempDir()
	write(t, folder, "cam.sdp", twoTracks)
	write(t, folder, "bad.sdp", metadata)
	for i := range 2 {
		write(t, folder, fmt.Sprint(i, ".sdp"), fmt.Sprintf("c=IN IP4 232.0.0.1\na=source-filter:incl IN IP4 * 192.0.2.1%d\n%s", i, audio))
	}
	writes := func(name string, port int, path string) string {
		return fmt.Sprintf("name: %s, listen: %d, codec: pcmu, outputs: [{path: %q}]", name, port, path)
	}
	for _, test := range []struct{ first, second, want string }{
		{`name: a, listen: 1000`, `name: a, listen: 2000`, `c.yaml:3: name: "a" is also the name of the stream on line 2`},
		{`name: a, listen: "127.0.0.1:5004"`, `name: b, listen: "127.0.0.1:5004"`, `c.yaml:3: listen: port 5004 is needed for RTP of track 0, but stream "a" on line 2`},
		{`listen: 5004`, `listen: 5005`, "has it for RTCP"},
		{`listen: 5005`, `listen: 5004`, "port 5005 is needed for RTCP"},
		{`listen: 5004, rtcp: {mux: true}`, `listen: 5005`, ""},
		{`name: a, listen: "[::1]:5004"`, `listen: 5004`, "port 5004"},
		{`name: a, listen: "0.0.0.0:5004"`, `listen: "127.0.0.1:5004"`, "port 5004"},
		{`name: a, listen: "0.0.0.0:5004"`, `listen: "[::1]:5004"`, ""},
		{`name: a, listen: "127.0.0.2:5004"`, `listen: "127.0.0.1:5004"`, ""},
		{`name: a, listen: "239.0.0.1:5004"`, `listen: "239.0.0.2:5004"`, ""},
		{`name: a, listen: "239.0.0.1:5004"`, `listen: "239.0.0.1:5004"`, "port 5004"},
		{`name: a, listen: "239.0.0.1:5004", interface: a`, `listen: "239.0.0.1:5004", interface: b`, ""},
		{`sdp: 0.sdp`, `sdp: 1.sdp`, ""},
		{`listen: 5010`, `sdp: cam.sdp`, "c.yaml:3: sdp: port 5010 is needed for RTP of track 1"},
		{`listen: 5010`, `sdp: cam.sdp, outputs: [{path: a.h264, track: video}]`, ""},
		{`name: a, sdp: cam.sdp, listen: 1000`, `sdp: cam.sdp`, ""},
		{`listen: 1000`, `sdp: none.sdp`, "c.yaml:3: sdp: cannot read "},
		{`listen: 1000`, `sdp: bad.sdp`, "bad.sdp:2: the codec"},
		{writes("a", 1000, "x.wav"), writes("b", 2000, "./x.wav"), "c.yaml:3: path: another output on line 2 already writes to"},
		{writes("a", 1000, "{time}.wav"), writes("b", 2000, "{time}.wav"), "already writes to"},
		{writes("a", 1000, "{name}.wav"), writes("b", 2000, "a.wav"), "already writes to"},
		{writes("a", 1000, "{name}.wav"), writes("b", 2000, "{name}.wav"), ""},
		{writes("a", 1000, "-"), writes("b", 2000, "-"), "already writes to stdout"},
		{`sdp: cam.sdp`, writes("b", 2000, "cam.sdp"), "is both an input and an output (sdp on line 2)"},
	} {
		if _, err := planAll(t, folder, test.first, test.second); test.want != "" {
			wantText(t, err, test.want)
		} else if err != nil {
			t.Errorf("%s beside %s: %v", test.second, test.first, err)
		}
	}
}

func TestALinkHidesNoClash(t *testing.T) {
	folder := t.TempDir()
	if err := os.Symlink(folder, filepath.Join(folder, "link")); err != nil {
		t.Skip(err)
	}
	_, err := planAll(t, folder, "listen: 1000, outputs: [{path: new/a.es}, {path: link/new/a.es}]")
	wantText(t, err, "already writes to")
}

func TestEqualIgnoresLinesAlone(t *testing.T) {
	folder := t.TempDir()
	load := func(sdp string, streams ...string) *Stream {
		write(t, folder, "cam.sdp", sdp)
		all, err := planAll(t, folder, streams...)
		if err != nil {
			t.Fatal(err)
		}
		return all[len(all)-1]
	}
	const stream = "sdp: cam.sdp, ssrc: 1, outputs: [{path: a.mkv}]"
	before := load(twoTracks, stream)
	if !before.Equal(load("v=0\n"+twoTracks+"junk", "listen: 1000", stream)) {
		t.Error("moving lines changed the plan")
	}
	if before.Equal(load(twoTracks, stream+", latency: 1s")) || before.Equal(load(video+"a=fmtp:96 x=1\n"+audio, stream)) {
		t.Error("a change went unseen")
	}
}

func TestTheMostStreams(t *testing.T) {
	streams := make([]string, config.MaxStreams)
	for i := range streams {
		streams[i] = fmt.Sprintf(`listen: %d, codec: h264, outputs: [{path: "{name}.mkv"}]`, 10000+2*i)
	}
	if all, err := planAll(t, t.TempDir(), streams...); err != nil || len(all) != len(streams) {
		t.Errorf("got %d streams, %v", len(all), err)
	}
}

func TestAStreamWithoutOutputsIsWatched(t *testing.T) {
	all, err := planAll(t, t.TempDir(), "listen: 1000")
	if err != nil {
		t.Fatal(err)
	}
	wantText(t, all[0].Warnings, "c.yaml:2: the stream has no outputs")
}
