//go:build linux

package test

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/rxd/rxd/internal/sim/capturetest"
	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/internal/sim/testenv"
)

// browserTools is what each script has to hand.
const browserTools = `
const until = async (holds) => { while (!await holds()) await new Promise((r) => setTimeout(r, 100)); };
const picture = (video) => {
  const canvas = Object.assign(document.createElement("canvas"), { width: 64, height: 36 });
  canvas.getContext("2d").drawImage(video, 0, 0, 64, 36);
  return canvas.toDataURL();
};
`

// runInBrowser loads a site's first page with a script added, and decodes what
// that returns. The script is the body of an async function.
func runInBrowser[Result any](t *testing.T, site http.Handler, script string, options ...string) (result Result) {
	t.Helper()
	var answer []byte
	answered, mux := make(chan struct{}), http.NewServeMux()
	mux.Handle("/", site)
	mux.HandleFunc("/{$}", func(w http.ResponseWriter, r *http.Request) {
		page := httptest.NewRecorder()
		site.ServeHTTP(page, r)
		w.Header()["Content-Security-Policy"] = page.Header()["Content-Security-Policy"]
		w.Header().Set("Content-Type", "text/html")
		fmt.Fprintf(w, `%s<script type="module" src="test.js"></script><img src="pending" hidden>`, page.Body)
	})
	mux.HandleFunc("/test.js", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "text/javascript")
		fmt.Fprintf(w, `%s(async () => {%s})().then(JSON.stringify, String).then((body) => fetch("answer", { method: "POST", body }));`, browserTools, script)
	})
	mux.HandleFunc("/answer", func(_ http.ResponseWriter, r *http.Request) {
		answer, _ = io.ReadAll(r.Body)
		close(answered)
	})
	// Chromium ends when the page has loaded, which this puts off.
	mux.HandleFunc("/pending", func(_ http.ResponseWriter, r *http.Request) {
		select {
		case <-answered:
		case <-r.Context().Done():
		}
	})
	server := httptest.NewServer(mux)
	t.Cleanup(server.Close)
	chromium(t, server.URL, append(options, "--autoplay-policy=no-user-gesture-required", "--dump-dom")...)
	select {
	case <-answered:
	default:
		t.Fatal("the script has not answered")
	}
	if err := json.Unmarshal(answer, &result); err != nil {
		t.Fatalf("the script says: %s", answer)
	}
	return result
}

func TestChromiumPlaysAndSeeksMP4(t *testing.T) {
	t.Parallel()
	testenv.Slow(t)
	testenv.Need(t, "chromium")
	s, dir := newContainersSession(t, "H264"), t.TempDir()
	writeFile(t, filepath.Join(dir, "index.html"), "<video></video>")
	mustExtract(t, s.capture(t), "--sdp", s.sdp, "-o", filepath.Join(dir, "closed.mp4"))
	speech := capturetest.File(t, capturetest.Pcap(capturetest.Speech(loopback(6000), loopback(5004), 1, 0, 50)))
	mustExtract(t, speech, "-o", filepath.Join(dir, "g711.m4a"))

	got := runInBrowser[struct {
		Seconds, Width, SpeechSeconds float64
		Repeats, Differs, Speaks      bool
	}](t, http.FileServer(http.Dir(dir)), `
		const video = document.querySelector("video");
		const reach = (holds) => until(() => { if (video.error) throw video.error.message; return holds(); });
		const at = async (time) => {
		  const shown = new Promise((done) => {
		    const look = (_, frame) => Math.abs(frame.mediaTime - time) < 0.03 ? done() : video.requestVideoFrameCallback(look);
		    video.requestVideoFrameCallback(look);
		  });
		  video.currentTime = time;
		  await shown;
		  return picture(video);
		};
		video.src = "closed.mp4";
		await reach(() => video.readyState >= 2);
		// The clip comes again at 4 s.
		const [late, early, other] = [await at(5.01), await at(1.01), await at(5.41)];
		const result = { Seconds: video.duration, Width: video.videoWidth, Repeats: late === early, Differs: late !== other };
		await video.play();
		await reach(() => video.ended);
		video.src = "g711.m4a";
		await video.play();
		await reach(() => video.ended);
		return { ...result, SpeechSeconds: video.duration, Speaks: video.webkitAudioDecodedByteCount > 0 };`)
	if got.Seconds < 5.9 || got.Seconds > 6 || got.Width != 320 || !got.Repeats || !got.Differs || got.SpeechSeconds != 1 || !got.Speaks {
		t.Errorf("Chromium finds %+v", got)
	}
}

// sendRoundAndRound plays the H.264 clip until the test ends, once start says
// so. It returns the time of the latest picture.
func sendRoundAndRound(t *testing.T, port int, start func() bool) (sent *atomic.Int64) {
	conn, err := net.Dial("udp", loopback(port))
	if err != nil {
		t.Fatal(err)
	}
	var sending sync.WaitGroup
	t.Cleanup(func() { sending.Wait(); conn.Close() })
	sent = new(atomic.Int64)
	sending.Go(func() {
		source, units, ticker := sender.Source{SSRC: 1, PayloadType: 96}, clip.H264(), time.NewTicker(40*time.Millisecond)
		defer ticker.Stop()
		for n := 0; t.Context().Err() == nil; <-ticker.C {
			if n == 0 && !start() {
				continue
			}
			unit := units[n%len(units)]
			unit.PTS += int64(n-n%len(units)) * 3600
			payloads, _ := sender.H264([]clip.Unit{unit}, sender.H264Options{Mode: 1})
			for _, datagram := range source.Packets(payloads) {
				_, _ = conn.Write(datagram.Data) // the picture shows whether it came
			}
			sent.Store(int64(n) * 40)
			n++
		}
	})
	return sent
}

func proxyTo(t *testing.T, rxd *process) *httputil.ReverseProxy {
	target, err := url.Parse(rxd.url("/"))
	if err != nil {
		t.Fatal(err)
	}
	proxy := httputil.NewSingleHostReverseProxy(target)
	proxy.ErrorLog = log.New(io.Discard, "", 0)
	return proxy
}

func TestPageShowsAMovingPicture(t *testing.T) {
	t.Parallel()
	testenv.Slow(t)
	testenv.Need(t, "chromium")
	port, name := freePort(t), strings.Repeat("a/long#name", 10)
	rxd := startRXD(t, "run", "--config", liveConfig(t, t.TempDir(), name, port, "live: true, outputs: [{path: '{n}.mp4', segment_size: 1}]"))
	// The reader then starts at the first picture, so that the two ends count time alike.
	sent := sendRoundAndRound(t, port, func() bool { return strings.Contains(rxd.stderr.String(), "a live reader has come") })
	site := http.NewServeMux()
	site.Handle("/", proxyTo(t, rxd))
	site.HandleFunc("/sent", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, sent.Load()) })

	got := runInBrowser[struct {
		FirstRate              string
		Delay, Width, Overflow float64
		Laws                   map[string][]int16
	}](t, site, `
		const find = (selector) => document.querySelector(selector);
		const firstRate = await new Promise((r) => {
		  const look = () => find("figure b") && r(find("figure b").textContent);
		  new MutationObserver(look).observe(document.body, { subtree: true, childList: true });
		  if (find("figure b")) r("…"); // it was drawn before this ran
		});
		find("button").click();
		const video = find("video"), pictures = new Set();
		let delay;
		await until(async () => {
		  if (video.readyState >= 2) pictures.add(picture(video));
		  delay = await (await fetch("sent")).json() / 1000 - video.currentTime;
		  return pictures.size >= 10 && video.currentTime > 3 && delay < 2 && /B \(.* in all files\)/.test(find(".outputs").textContent);
		});
		const width = video.videoWidth;
		document.body.style.width = "320px";
		const overflow = document.body.scrollWidth - 320;
		find("button").click();
		await until(async () => (await (await fetch("stats")).json()).streams[0].live.readers === 0);
		const { laws } = await import("./g711.js");
		const table = (law) => Array.from({ length: 256 }, (_, byte) => 32768 * law(byte));
		return { FirstRate: firstRate, Delay: delay, Width: width, Overflow: overflow, Laws: { mulaw: table(laws.pcmu), alaw: table(laws.pcma) } };`)
	t.Logf("the picture is %.2f s behind the sender", got.Delay)
	if got.FirstRate != "…" || got.Width != 320 || got.Overflow > 0 {
		t.Errorf("the page has %+v", got)
	}
	var every []byte
	for code := range 256 {
		every = append(every, byte(code))
	}
	for _, law := range []string{"mulaw", "alaw"} {
		samples, _ := binary.Append(nil, binary.LittleEndian, got.Laws[law])
		if string(samples) != ffmpeg(t, "-f", law, "-i", writeFile(t, filepath.Join(t.TempDir(), law), string(every)), "-f", "s16le", "-") {
			t.Errorf("the page decodes %s as %v", law, got.Laws[law])
		}
	}
}
