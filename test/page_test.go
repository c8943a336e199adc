//go:build unix

package test

import (
	"cmp"
	"flag"
	"fmt"
	"mime"
	"net/http"
	"net/http/httptest"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/pion/rtcp"

	ct "github.com/rxd/rxd/internal/sim/capturetest"
	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/netsim"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/internal/sim/testenv"
)

var screenshotPath = flag.String("screenshot", "", "have TestStatusPageScreenshot write this PNG `file`")

// chromium loads a page headless, and returns what the options make it print.
func chromium(t *testing.T, url string, options ...string) string {
	t.Helper()
	options = append(options, "--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync",
		"--disable-background-networking", "--disable-component-update", "--user-data-dir="+t.TempDir(),
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
	if os.Geteuid() == 0 {
		options = append(options, "--no-sandbox") // it will not start as root otherwise
	}
	return runTool(t, "chromium", append(options, url)...)
}

// vrcWithALoss returns two VRC threads, of which thread 1 ends damaged.
func vrcWithALoss() []sender.Datagram {
	pictures := sender.VRCByGroups(clip.H263(), 2)
	datagrams := (&sender.Source{SSRC: 3, PayloadType: 96}).Packets(sender.H263VRC(pictures, sender.H263PlusOptions{}))
	hit := pictures[len(pictures)-3].First
	return slices.Delete(datagrams, hit, hit+1)
}

func TestStatusPage(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "chromium")
	const markup = `<img src=x onerror="document.title='owned'">`
	port, vrcPort, takenPort := freePort(t), freePort(t), freePort(t)
	listenAsPeer(t, takenPort, nil)
	rxd := startRXD(t, "run", "--config", writeConfig(t, t.TempDir(),
		streamYAML("<b>door</b>", port, "door.h264"), streamYAML("quiet", freePort(t), "quiet.h264"), streamYAML("blocked", takenPort, "blocked.h264"),
		fmt.Sprintf("  - {name: threads, listen: %q, codec: h263-1998, outputs: [{path: vrc.h263}]}\n", loopback(vrcPort))))
	var playing sync.WaitGroup
	playing.Go(func() { play(t, vrcPort, vrcWithALoss()) })
	datagrams, _ := builtInClip()
	play(t, port, datagrams)
	playing.Wait()
	name, err := rtcp.Marshal([]rtcp.Packet{&rtcp.SenderReport{SSRC: 1}, rtcp.NewCNAMESourceDescription(1, markup), &rtcp.Goodbye{Sources: []uint32{1}}})
	if err != nil {
		t.Fatal(err)
	}
	play(t, port+1, []sender.Datagram{{Data: name}})
	eventually(t, "the loss is counted", func() bool { return rxd.liveStats().Tracks[2].PacketsLost > 0 })

	page := chromium(t, rxd.url("/"), "--virtual-time-budget=3500", "--dump-dom")
	for _, want := range []string{
		"<title>rxd status</title>", "&lt;b&gt;door&lt;/b&gt;", "&lt;img src=x", "h264 · 320×180", "door.h264 (es): writing",
		"The sender, or the path to it: no media for", "Nothing has come to 127.0.0.1", "The stream cannot start",
		"VRC thread 0: healthy", "VRC thread 1: damaged", "<span>bitrate</span><b>0 bit/s</b>", `<polyline points="`,
	} {
		if !strings.Contains(page, want) {
			t.Errorf("the page lacks %s", want)
		}
	}
	if strings.Contains(page, "<img") || strings.Contains(page, "<b>door") || t.Failed() {
		t.Fatalf("the page:\n%s", page)
	}
}

// The page's rules get a track's real counters, as if it were still receiving.
func TestPageSuggestsSalvageOnlyUnderPass(t *testing.T) {
	t.Parallel()
	testenv.Need(t, "chromium")
	testenv.Slow(t)
	datagrams, _ := builtInClip()
	capture := ct.File(t, ct.Pcap(ct.Flow("127.0.0.1:6000", "127.0.0.1:5004", slices.Delete(datagrams, 20, 21))))
	folder := t.TempDir()
	page := `<body><script type="module">import { verdict } from "./verdict.js";`
	for _, policy := range [][]string{nil, {"--on-loss", "salvage"}} {
		path := filepath.Join(folder, "stats.json")
		if status, _, stderr := runRXD(t, append([]string{"extract", capture, "-o", "-", "--stats", path}, policy...)...); status != 0 {
			t.Fatal(stderr)
		}
		page += fmt.Sprintf(`document.body.append(verdict({ ...%s.tracks[0], state: "receiving" }, undefined, [])[1]);`, readFile(t, path))
	}
	writeFile(t, filepath.Join(folder, "index.html"), page+"</script>")
	writeFile(t, filepath.Join(folder, "verdict.js"), string(readFile(t, "../internal/observe/web/page/verdict.js")))
	server := httptest.NewServer(http.FileServer(http.Dir(folder)))
	defer server.Close()
	shown := chromium(t, server.URL, "--dump-dom")
	if strings.Count(shown, "it lost 1 packet") != 2 || strings.Count(shown, "--on-loss salvage") != 1 || !strings.Contains(shown, "shown.The network") {
		t.Errorf("the page:\n%s", shown)
	}
}

// slowToLoad returns the address of a copy of the page whose load, at which
// Chromium takes its screenshot, ends only once the graphs have had time to fill.
func slowToLoad(t *testing.T, rxd *process, delay time.Duration) string {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == "/slow" {
			time.Sleep(delay)
			return
		}
		_, body := rxd.get(r.URL.Path)
		w.Header().Set("Content-Type", cmp.Or(mime.TypeByExtension(path.Ext(r.URL.Path)), "text/html"))
		fmt.Fprint(w, strings.Replace(body, "</body>", `<img src="slow" hidden></body>`, 1))
	}))
	t.Cleanup(server.Close)
	return server.URL
}

// TestStatusPageScreenshot makes docs/status.png.
func TestStatusPageScreenshot(t *testing.T) {
	if *screenshotPath == "" {
		t.Skip("it runs only with -screenshot")
	}
	const seconds = 64
	ports := []int{freePort(t), freePort(t), freePort(t)}
	dir := t.TempDir()
	t.Chdir(dir)
	stream := "  - {name: %s, listen: %q, codec: %s, outputs: [{path: 'rec/{name}/{time}.mkv', segment: 10m}]}\n"
	writeConfig(t, dir, fmt.Sprintf(stream, "door", loopback(ports[0]), "h264"), fmt.Sprintf(stream, "yard", loopback(ports[1]), "h264"),
		fmt.Sprintf(stream, "lobby", loopback(ports[2]), "h263-1998"), fmt.Sprintf(stream, "intercom", loopback(freePort(t)), "pcmu"))
	rxd := startRXD(t, "run", "--config", "config.yaml")

	video, _ := sender.H264(sender.Bulky(30*seconds, 9000), sender.H264Options{Mode: 1})
	var pictures []clip.Unit
	for round := range seconds / 2 {
		for _, picture := range clip.H263() {
			picture.At, picture.PTS = picture.At+time.Duration(round)*1920*time.Millisecond, picture.PTS+int64(round)*48*3600
			pictures = append(pictures, picture)
		}
	}
	for i, c := range []struct {
		payloads []sender.Payload
		network  netsim.Model
	}{
		{video, netsim.Model{}},
		{video, netsim.Model{Jitter: 30 * time.Millisecond, Loss: 0.01}},
		{sender.H263VRC(sender.VRCByGroups(pictures, 2), sender.H263PlusOptions{}), netsim.Model{Loss: 0.002}},
	} {
		go play(t, ports[i], c.network.Path(1).CarryAll((&sender.Source{SSRC: 1, PayloadType: 96}).Packets(c.payloads)))
	}
	chromium(t, slowToLoad(t, rxd, 50*time.Second), "--window-size=1200,560", "--hide-scrollbars", "--screenshot="+*screenshotPath)
	if len(readFile(t, *screenshotPath)) == 0 {
		t.Error("no screenshot")
	}
}
