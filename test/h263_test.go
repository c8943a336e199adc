package test

import (
	"bytes"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/rxd/rxd/internal/codec/bitio"
	"github.com/rxd/rxd/internal/observe/stats"
	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
)

const (
	h263PlusMedia = "m=video %d RTP/AVP 96\na=rtpmap:96 H263-1998/90000\n"
	h263Media     = "m=video %d RTP/AVP 34\n"
)

func TestH263FromFFmpeg(t *testing.T) {
	t.Parallel()
	cases := []formatsCase{
		{name: "RFC 4629", encode: "-c:v h263p -umv 1 -aiv 1 -flags +aic+loop", send: "-payload_type 96", media: h263PlusMedia},
		{name: "RFC 4629 slices", encode: "-s 320x180 -c:v h263p -structured_slices 1 -ps 300", send: "-payload_type 96", media: h263PlusMedia},
		{name: "RFC 4629 baseline", encode: "-c:v h263", send: "-payload_type 96", media: formatsDynamic("video", "H263-2000/90000")},
		{name: "RFC 2190", encode: "-c:v h263 -ps 200", send: "-rtpflags rfc2190", media: h263Media},
		{name: "RFC 2190 without GOBs", encode: "-c:v h263", send: "-rtpflags rfc2190", media: h263Media},
	}
	for i := range cases {
		c := &cases[i]
		c.encode, c.send, c.original, c.received = formatsVideo+c.encode, "-f rtp "+c.send, ".h263", ".h263"
	}
	formatsCompare(t, formatsCase.fromFFmpeg, cases)
}

// With the encoder in the same process, ffmpeg cuts mode B packets at
// macroblocks, between the bits of a byte, and overwrites many of their headers.
func TestH263ModeBFromFFmpeg(t *testing.T) {
	t.Parallel()
	const encode = formatsVideo + "-c:v h263 -q:v 3 -mb_info 300"
	send := func(_ formatsCase, t *testing.T, port int) string {
		ffmpeg(t, strings.Fields("-readrate 4 "+encode+" -f rtp -rtpflags rfc2190 -pkt_size 400 rtp://"+loopback(port))...)
		return formatsEncode(t, encode, ".h263")
	}
	formatsCompare(t, send, []formatsCase{{name: "to Matroska", media: h263Media, received: ".mkv"}})
}

func TestH263FromGStreamer(t *testing.T) {
	t.Parallel()
	cases := []formatsCase{
		{name: "RFC 4629", encode: "avenc_h263p", send: "rtph263ppay mtu=400", media: h263PlusMedia},
		{name: "RFC 4629 by GOBs", encode: "avenc_h263p ps=200", send: "rtph263ppay fragmentation-mode=sync", media: h263PlusMedia},
		{name: "RFC 2190", encode: "avenc_h263 ps=200", send: "rtph263pay modea-only=true", media: h263Media},
	}
	for i := range cases {
		c := &cases[i]
		c.encode, c.mux, c.original, c.received = formatsGstVideo+c.encode, "identity", ".h263", ".h263"
	}
	formatsCompare(t, formatsCase.fromGStreamer, cases)
}

func h263Extract(t *testing.T, payloads []sender.Payload, drop []int, flags ...string) (string, stats.Track) {
	t.Helper()
	source := sender.Source{SSRC: 1, PayloadType: 96}
	return formatsExtract(t, h263PlusMedia, source.Packets(payloads), drop, ".h263", flags...)
}

const h263Luma = "-fps_mode passthrough -vf extractplanes=y -f rawvideo"

func TestH263RebuiltPictureDecodes(t *testing.T) {
	t.Parallel()
	// The header lengths are those of ffmpeg at 25 pictures a second.
	for name, test := range map[string]struct {
		width, height, headerBits int
		codec                     string
	}{
		"baseline":         {176, 144, 50, "h263"},
		"GOBs, CIF":        {352, 288, 85, "h263p"},
		"GOBs, 4CIF":       {704, 576, 85, "h263p"},
		"GOBs, custom":     {320, 180, 108, "h263p"},
		"GOBs, tall":       {64, 820, 108, "h263p"},
		"slices, sub-QCIF": {128, 96, 87, "h263p -structured_slices 1"},
		"slices, QCIF":     {176, 144, 89, "h263p -structured_slices 1 -umv 1"},
		"slices, CIF":      {352, 288, 87, "h263p -structured_slices 1"},
		"slices, 4CIF":     {704, 576, 87, "h263p -structured_slices 1"},
		"slices, custom":   {320, 180, 110, "h263p -structured_slices 1"},
		"slices, HD":       {1280, 720, 110, "h263p -structured_slices 1"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			const pictures, inter, intra = 6, 2, 3
			original := formatsEncode(t, fmt.Sprintf(
				"-f lavfi -i testsrc2=size=%dx%d:rate=25 -frames:v %d -threads 1 -q:v 4 -g %d -sc_threshold 1000000000 -ps 100 -c:v %s",
				test.width, test.height, pictures, intra, test.codec), ".h263")
			want, _ := formatsStrictDecode(t, original, h263Luma)
			payloads := sender.H263Plus(clip.SplitH263(readFile(t, original), 25), sender.H263PlusOptions{HeaderBits: test.headerBits})

			for _, hit := range []int{inter, intra} {
				first := slices.IndexFunc(payloads, func(p sender.Payload) bool { return p.Timestamp == int64(hit)*3600 })
				output, track := h263Extract(t, payloads, []int{first})
				got, complaints := formatsStrictDecode(t, output, h263Luma)
				if len(got) != pictures*test.width*test.height || track.FramesDamaged != 1 || hit == inter && complaints != "" {
					t.Fatalf("picture %d: %d pixels, %d frames damaged; ffmpeg said %q", hit, len(got), track.FramesDamaged, complaints)
				}
				// The lost segment lies within the upper half.
				size := test.width * test.height
				if from, to := hit*size+size/2, (hit+1)*size; !bytes.Equal(got[from:to], want[from:to]) {
					t.Errorf("the lower half of picture %d differs", hit)
				}
			}
		})
	}
}

// h263Abbreviate returns a picture of the built-in clip with UFEP 000, and so
// without OPPTYPE and CPCFC. Two idle PSUPP bytes keep
// its start codes on their bytes.
func h263Abbreviate(picture []byte) []byte {
	r := bitio.NewReader(picture)
	var w bitio.Writer
	w.Copy(r.Take(38)) // PSC, TR, PTYPE
	w.Put(0, 3)
	r.Skip(3 + 18)
	w.Copy(r.Take(10)) // MPPTYPE, CPM
	r.Skip(8)
	w.Copy(r.Take(7)) // ETR, PQUANT
	for range 2 {
		w.Put(0x110, 9)
	}
	w.Copy(r)
	return w.Data
}

func TestH263CompleteCopyStandsInForALostHeader(t *testing.T) {
	t.Parallel()
	// Without the copy, the decoder would take picture 2 to be of the first size.
	small := clip.SplitH263(readFile(t, formatsEncode(t, formatsVideo+"-s 128x96 -c:v h263p", ".h263")), 25)[0]
	units := clip.H263()[:4]
	complete := units[2].Data
	units[0].Data, units[2].Data = small.Data, h263Abbreviate(complete)
	payloads := sender.H263Plus(units[:3], sender.H263PlusOptions{})
	var drop []int
	for i := range payloads {
		if payloads[i].Timestamp == units[1].PTS {
			drop = append(drop, i)
		}
	}
	first := &payloads[drop[len(drop)-1]+1]
	first.Data = slices.Concat([]byte{0x04, 9<<3 | 3}, complete[2:11], first.Data[2:])

	output, _ := h263Extract(t, payloads, drop)
	unabbreviated := writeFile(t, filepath.Join(t.TempDir(), "want.h263"), string(small.Data)+string(complete))
	got, complaints := formatsStrictDecode(t, output, h263Luma)
	if want, _ := formatsStrictDecode(t, unabbreviated, h263Luma); len(got) != 2*128*96 || !bytes.Equal(got, want) {
		t.Errorf("got %d pixels, want %d; ffmpeg said %q", len(got), len(want), complaints)
	}
}

func TestH263VRC(t *testing.T) {
	t.Parallel()
	units := clip.H263()
	pictures := sender.VRCByGroups(units, 2)
	payloads := sender.H263VRC(pictures, sender.H263PlusOptions{})
	// Picture 8 is the third of thread 1's first group, and comes after a spare copy.
	drop := []int{pictures[9].First + 1}

	for name, test := range map[string]struct {
		flags  []string
		copies func(picture int) int
	}{
		"pass":     {nil, func(int) int { return 1 }},
		"keyframe": {[]string{"--on-loss", "keyframe"}, func(int) int { return 1 }},
		"thread 0": {[]string{"--vrc-max-thread", "0"}, func(picture int) int { return 1 - picture/6%2 }},
		"all copies": {[]string{"--vrc-all-sync-copies"}, func(picture int) int {
			if picture%12 == 0 {
				return 2
			}
			return 1
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			var want []byte
			for i, unit := range units {
				if i < 8 || i >= 12 {
					want = append(want, bytes.Repeat(unit.Data, test.copies(i))...)
				}
			}
			output, track := h263Extract(t, payloads, drop, test.flags...)
			if !bytes.Equal(readFile(t, output), want) {
				t.Errorf("the output differs; counters: %+v", track)
			}
			if len(track.Threads) != 2 || track.Threads[0].PicturesWithheld != 0 || track.Threads[1].PacketsLost != 1 || !track.Threads[0].Healthy {
				t.Errorf("threads: %+v", track.Threads)
			}
		})
	}

	t.Run("plays exactly", func(t *testing.T) {
		t.Parallel()
		clean, _ := h263Extract(t, payloads, nil)
		damaged, _ := h263Extract(t, payloads, drop)
		requireSameFrames(t, decodedFrames(t, damaged), slices.Delete(decodedFrames(t, clean), 8, 12))
	})
}
