package vp9_test

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/pion/rtp/codecs"

	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/internal/harness"
	"github.com/rxd/rxd/reassembly/vp9"
)

// The first bytes of a keyframe of 320x240, and of another frame.
const (
	keyframe   = "\x82\x49\x83\x42\x00\x13\xF0\x0E\xF0"
	interFrame = "\x86\x00\x40\x92"
)

func packet(data string, marker bool) sender.Payload {
	return sender.Payload{Data: []byte(data), Marker: marker}
}

func superframe(frames ...string) string {
	marker := byte(0xD8 + len(frames) - 1)
	unit := append([]byte(strings.Join(frames, "")), marker)
	for _, frame := range frames {
		unit = binary.LittleEndian.AppendUint32(unit, uint32(len(frame)))
	}
	return string(append(unit, marker))
}

// layers returns the three frames of a picture. Every fifth has a keyframe.
func layers(picture, size int) []string {
	body := strings.Repeat(string(rune('a'+picture)), size)
	if picture%5 == 0 {
		return []string{keyframe + body, interFrame + body + "1", interFrame + body + "2"}
	}
	return []string{interFrame + body, interFrame + body + "1", interFrame + body + "2"}
}

// layered packetizes pictures in three spatial layers, as RFC 9628 §4.2 has it.
func layered(pictures, size, fragmentSize int) (payloads []sender.Payload) {
	const pictureID, layerIndices, begins, ends, structure = 0x80, 0x20, 0x08, 0x04, 0x02
	const sizesAndGroup = "\x58\x01\x40\x00\xF0\x02\x80\x01\xE0\x05\x00\x03\xC0\x02\x04\x01\x24\x01"
	for picture := range pictures {
		for layer, frame := range layers(picture, size) {
			for at := 0; at < len(frame); at += fragmentSize {
				data := []byte{pictureID | layerIndices, byte(picture), byte(layer<<1 | min(layer, 1)), byte(picture)}
				if at == 0 {
					data[0] |= begins
				}
				if at+fragmentSize >= len(frame) {
					data[0] |= ends
				}
				if at == 0 && layer == 0 && picture%5 == 0 {
					data[0] |= structure
					data = append(data, sizesAndGroup...)
				}
				data = append(data, frame[at:min(at+fragmentSize, len(frame))]...)
				payloads = append(payloads, sender.Payload{Data: data, Timestamp: int64(picture) * 3000})
			}
		}
		payloads[len(payloads)-1].Marker = true
	}
	return payloads
}

func TestPionsPacketizer(t *testing.T) {
	for _, flexible := range []bool{false, true} {
		payloader := codecs.VP9Payloader{FlexibleMode: flexible}
		r := harness.New(t, vp9.New, 90000, "")
		for picture := range 10 {
			want := layers(picture, 100)[0]
			parts := payloader.Payload(40, []byte(want))
			for i, part := range parts {
				r.Push(sender.Payload{Data: part, Timestamp: int64(picture), Marker: i == len(parts)-1}, 0)
			}
			if got := r.Frames[picture]; string(got.Data) != want || got.Keyframe != (picture%5 == 0) || got.Format.Width != 320 {
				t.Errorf("flexible %v: picture %d is %+v", flexible, picture, got)
			}
		}
	}
}

func TestLayersBelowALossComeOut(t *testing.T) {
	const pictures, packetsALayer = 20, 2
	payloads := layered(pictures, 30, 25)
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 0))
		var drop []int
		whole := slices.Repeat([]int{3}, pictures)
		for i := 3 * packetsALayer; i < len(payloads); i++ {
			if picture := payloads[i].Timestamp / 3000; random.IntN(8) == 0 {
				drop, whole[picture] = append(drop, i), min(whole[picture], i/packetsALayer%3)
			}
		}
		next := 0
		for _, frame := range harness.New(t, vp9.New, 90000, "").Play(payloads, drop...) {
			i := int(frame.PTS / 3000)
			kept := layers(i, 30)[:whole[i]]
			want := strings.Join(kept, "")
			if len(kept) > 1 {
				want = superframe(kept...)
			}
			if string(frame.Data) != want || frame.Damaged != (whole[i] < 3) || frame.AfterLoss != (i > next) {
				t.Fatalf("seed %d: picture %d with %d whole layers is %+v", seed, i, whole[i], frame)
			}
			next = i + 1
		}
	}
}

func TestFormatIsThatOfTheHighestLayer(t *testing.T) {
	got := harness.New(t, vp9.New, 90000, "").Play(layered(6, 10, 100))
	if f := got[0].Format; f.Width != 1280 || f.Height != 960 || got[5].Format != f || string(f.Config) != "\x01\x01\x00\x03\x01\x08\x04\x01\x01" {
		t.Errorf("got %+v and %+v", f, got[5].Format)
	}
}

func TestPacketsOfOnePicture(t *testing.T) {
	for name, c := range map[string]struct {
		payloads []sender.Payload
		want     string
	}{
		"no end bit":     {[]sender.Payload{packet("\x08"+keyframe, true)}, keyframe},
		"no marker":      {[]sender.Payload{packet("\x0c"+keyframe, false)}, keyframe},
		"a superframe":   {[]sender.Payload{packet("\x0c"+keyframe+"a\xc1\x09\x01\xc1", true)}, keyframe + "a\xc1\x09\x01\xc1"},
		"a hidden frame": {[]sender.Payload{packet("\x0c"+keyframe, false), packet("\x4cb", true)}, superframe(keyframe, "b")},
		"a superframe and a frame": {
			[]sender.Payload{packet("\x0c"+keyframe+"a\xc1\x09\x01\xc1", false), packet("\x4cb", true)}, superframe(keyframe, "a", "b"),
		},
	} {
		got := harness.New(t, vp9.New, 90000, "").Play(c.payloads)
		if len(got) != 1 || string(got[0].Data) != c.want || !got[0].Keyframe || got[0].Damaged {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func TestBadInputCostsItsOwnPicture(t *testing.T) {
	for name, bad := range map[string][]sender.Payload{
		"a cut descriptor": {packet("\x08"+keyframe, false), packet("\x80", false), packet("\x04end", true)},
		"nine frames":      slices.Repeat([]sender.Payload{packet("\x0c"+keyframe, false)}, 9),
		"an endless frame": append([]sender.Payload{packet("\x08"+keyframe, false)},
			slices.Repeat([]sender.Payload{packet("\x00"+strings.Repeat("x", 60_000), false)}, 300)...),
	} {
		r := harness.New(t, vp9.New, 90000, "")
		got := r.Play(append(bad, sender.Payload{Data: []byte("\x0c" + keyframe), Timestamp: 3000, Marker: true}))
		if len(r.Errors) != 1 || len(got) != 2 || !got[0].Damaged || got[1].Damaged || string(got[1].Data) != keyframe {
			t.Errorf("%s: errors %v, and %d frames", name, r.Errors, len(got))
		}
	}
}
