package sink

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/rxd/rxd/internal/observe/problem"
	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/sink/internal/destination"
)

func audioFormat(codec reassembly.Codec, rate, channels int) *reassembly.Format {
	return &reassembly.Format{Kind: reassembly.Audio, Codec: codec, ClockRate: rate, SampleRate: rate, Channels: channels}
}

func problemNames(o *Output) string {
	var names []string
	for _, p := range o.Stats().Problems {
		names = append(names, p.Name)
	}
	return strings.Join(names, " ")
}

func TestProblemsOfFormats(t *testing.T) {
	type formats = []*reassembly.Format
	mono, stereo := audioFormat(reassembly.Opus, 48000, 1), audioFormat(reassembly.Opus, 48000, 2)
	for name, c := range map[string]struct {
		path, format string
		formats      formats // each for a second
		want         problem.Problem
	}{
		"H.264 in a .webm":         {"a.WebM", "", formats{h264}, problem.NotWebM},
		"H.264 as webm":            {os.DevNull, "webm", formats{h264}, problem.NotWebM},
		"VP8 in a .webm":           {"a.webm", "", formats{vp8}, problem.Problem{}},
		"G.711 in ts":              {"a.ts", "", formats{pcmu}, problem.CodecNotInContainer},
		"AAC with no config":       {"a.mkv", "", formats{audioFormat(reassembly.AAC, 48000, 2)}, problem.CodecNotInContainer},
		"six channels":             {"a.opus", "", formats{audioFormat(reassembly.Opus, 48000, 6)}, problem.ChannelsLost},
		"turns stereo on a pipe":   {os.DevNull, "mkv", formats{mono, stereo}, problem.ChannelsLost},
		"turns stereo in piped ts": {os.DevNull, "ts", formats{mono, stereo}, problem.Problem{}},
		"turns stereo in a file":   {"a.opus", "", formats{mono, stereo}, problem.Problem{}},
		"stereo again on a pipe":   {os.DevNull, "es", formats{stereo, mono, stereo}, problem.Problem{}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Chdir(t.TempDir())
			logger, logs := watchLog()
			o := mustOpen(t, Config{Path: c.path, Format: c.format, Tracks: []Track{{}}, Logger: logger})
			for n := range 50 * len(c.formats) {
				f, at := c.formats[n/50], time.Duration(n)*20*time.Millisecond
				o.Write(0, 1, &reassembly.Frame{
					Format: f, Data: []byte{0, 0, 0, 1, 0x65}, Keyframe: true, PTS: int64(n * f.ClockRate / 50), Arrival: noon.Add(at),
				})
			}
			mustClose(t, o)
			logged := logs.FilterFieldKey("problem").Len()
			if got := problemNames(o); got != c.want.Name || logged != len(o.Stats().Problems) {
				t.Errorf("got %q, logged %d times, want %q", got, logged, c.want.Name)
			}
		})
	}
}

// sendPictures writes ten pictures of 100 bytes for each second, of which the
// given seconds begin with a keyframe.
func sendPictures(o *Output, from, to int, keyframes ...int) {
	format := *h264
	format.Config = []byte("C")
	for n := 10 * from; n < 10*to; n++ {
		frame := pictureAt(strings.Repeat("p", 100), time.Duration(n)*100*time.Millisecond)
		frame.Format, frame.PTS, frame.Keyframe = &format, int64(n)*9000, n%10 == 0 && slices.Contains(keyframes, n/10)
		o.Write(0, 1, frame)
	}
}

func TestLimitsHoldWithoutKeyframes(t *testing.T) {
	folder := t.TempDir()
	o := mustOpen(t, Config{Path: filepath.Join(folder, "{n}.h264"), SegmentSize: 20_000, KeepSize: 70_000})
	sendPictures(o, 0, 300, 0)
	mustClose(t, o)
	total := 0
	for name, content := range tree(t, folder) {
		if total += len(content); len(content) > 20_001 || content[0] != 'C' {
			t.Errorf("%s has %d bytes, from %.1q on", name, len(content), content)
		}
	}
	if s := o.Stats(); total > 70_000 || total < 50_000 || s.FramesWritten != 3000 || s.BytesQueued != 0 || problemNames(o) != problem.SegmentsNotCut.Name {
		t.Errorf("%d bytes are kept, and stats are %+v", total, s)
	}
}

func TestRareKeyframesAreWaitedFor(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		o, f := startFake(t, Config{Segment: time.Minute}, likeFile)
		sendPictures(o, 45, 70, 45)
		time.Sleep(time.Second)
		if got := problemNames(o); got != problem.SegmentsNotCut.Name {
			t.Errorf("while the first cut is overdue, the problems are %q", got)
		}
		sendPictures(o, 70, 200, 75, 105, 135, 165, 195)
		sendPictures(o, 400, 406, 405) // after an outage
		mustClose(t, o)
		forced := slices.ContainsFunc(f.contents(), func(content string) bool { return content[0] == 'C' })
		if got := problemNames(o); got != "" || forced || len(f.contents()) != 5 {
			t.Errorf("%d files, forced: %v, problems %q", len(f.contents()), forced, got)
		}
	})
}

func TestChangeOfLawIsConvertedForAReader(t *testing.T) {
	pcma := audioFormat(reassembly.PCMA, 8000, 1)
	// Each is the loudest sample of either sign, and one of 1/8 of that.
	const muLaw, aLaw = "\x80\x00\xae", "\xaa\x2a\x85"
	for _, c := range []struct {
		kind destination.Traits
		want []string
	}{{likePipe, []string{muLaw + muLaw + muLaw}}, {likeFile, []string{muLaw, aLaw, muLaw}}} {
		synctest.Test(t, func(t *testing.T) {
			o, f := startFake(t, Config{Format: "raw", Tracks: tracksOf(pcmu)}, c.kind)
			for i, data := range []string{muLaw, aLaw, muLaw} {
				o.Write(0, 1, &reassembly.Frame{Format: []*reassembly.Format{pcmu, pcma}[i%2], Data: []byte(data), Keyframe: true})
			}
			mustClose(t, o)
			wantContents(t, f, c.want...)
		})
	}
}
