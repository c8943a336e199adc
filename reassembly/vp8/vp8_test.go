package vp8_test

import (
	"bytes"
	"strings"
	"testing"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly/internal/harness"
	"github.com/rxd/rxd/reassembly/vp8"
)

// The first bytes of keyframes of 320x240 and 640x480, and of another frame.
const (
	keyframe      = "\x10\x00\x00\x9D\x01\x2A\x40\x01\xF0\x00"
	largeKeyframe = "\x10\x00\x00\x9D\x01\x2A\x80\x42\xE0\x81" // with upscaling bits
	interFrame    = "\x11\x00\x00\x9D\x01\x2A\x40\x01\xF0\x00"
)

// frames returns frames of a size, every fifth of them a keyframe.
func frames(count, size int) (units []clip.Unit) {
	for i := range count {
		header := interFrame
		if i%5 == 0 {
			header = keyframe
		}
		units = append(units, clip.Unit{
			Data: append([]byte(header), bytes.Repeat([]byte{byte(i)}, size)...), PTS: int64(i) * 3000, Keyframe: i%5 == 0,
		})
	}
	return units
}

func packet(data string, marker bool) sender.Payload {
	return sender.Payload{Data: []byte(data), Marker: marker}
}

func TestFormatFollowsKeyframes(t *testing.T) {
	got := harness.New(t, vp8.New, 90000, "").Play([]sender.Payload{
		packet("\x10"+keyframe, true), packet("\x10"+keyframe, true), packet("\x10"+largeKeyframe, true),
	})
	if got[0].Format.Width != 320 || got[1].Format != got[0].Format || got[2].Format.Width != 640 || got[2].Format.Height != 480 {
		t.Errorf("got %+v, %+v and %+v", got[0].Format, got[1].Format, got[2].Format)
	}
}

func TestPacketsOfOneFrame(t *testing.T) {
	for name, payloads := range map[string][]sender.Payload{
		"every optional field":    {packet("\x90\xF0\x80\x01\x02\x03"+keyframe, false), packet("\x80\xF0\x80\x01\x02\x03end", true)},
		"a second partition":      {packet("\x10"+keyframe, false), packet("\x11end", true)},
		"a ninth partition":       {packet("\x10"+keyframe, false), packet("\x18end", true)},
		"a reserved bit at first": {packet("\x18"+keyframe+"end", true)},
		"empty packets":           {packet("\x10"+keyframe+"end", false), packet("\x00", true), packet("\x00", false)},
		"no marker":               {packet("\x10"+keyframe, false), packet("\x00end", false)},
	} {
		got := harness.New(t, vp8.New, 90000, "").Play(payloads)
		if len(got) != 1 || string(got[0].Data) != keyframe+"end" || !got[0].Keyframe {
			t.Errorf("%s: got %+v", name, got)
		}
	}
}

func TestDamagedFrameThatNoneRefersToIsDisposable(t *testing.T) {
	r := harness.New(t, vp8.New, 90000, "")
	got := r.Play([]sender.Payload{packet("\x30"+interFrame, false), packet("\xA0\x80", false), packet("\x20end", true)})
	if len(r.Errors) != 1 || len(got) != 1 || len(got[0].Data) > 0 || !got[0].Damaged || !got[0].Disposable {
		t.Errorf("errors %v, frames %+v", r.Errors, got)
	}
}

func TestPictureIDsThatGoFullCircleProveNothing(t *testing.T) {
	payloads := sender.VP8(frames(130, 0), sender.VP8Options{FragmentSize: 100, PictureIDs: true})
	r := harness.New(t, vp8.New, 90000, "")
	r.Push(payloads[0], 0)
	r.Push(payloads[129], 128)
	if !r.Frames[1].AfterLoss {
		t.Error("the loss went unnoticed")
	}
}

func TestEndlessFrameIsRefused(t *testing.T) {
	r := harness.New(t, vp8.New, 90000, "")
	r.Push(packet("\x10"+keyframe, false), 0)
	for range 300 {
		r.Push(packet("\x00"+strings.Repeat("x", 60_000), false), 0)
	}
	got := r.Play([]sender.Payload{packet("\x10"+keyframe, true)})
	if len(r.Errors) == 0 || len(got) != 2 || len(got[0].Data) > 0 || string(got[1].Data) != keyframe {
		t.Errorf("%d errors and %d frames", len(r.Errors), len(got))
	}
}
