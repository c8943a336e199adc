// Package naltest holds the tests that H.264 and H.265 must both pass. Each
// codec's package runs them with its own [Codec].
package naltest

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/internal/harness"
)

// ClockRate is that of the clips.
const ClockRate = 90000

// The shape of the clips.
const (
	groupLength = 16
	sliceCount  = 3
)

// A Rig drives a reassembler of either codec.
type Rig = harness.Rig[reassembly.Reassembler]

// A Codec is what the tests need to know of one.
type Codec struct {
	New       func(reassembly.Config) (reassembly.Reassembler, error)
	Recognize func(payloads [][]byte) bool
	Clip      func() []clip.Unit
	// Send packetizes pictures, with numbers if interleaving has Pictures.
	Send func(pictures []clip.Unit, size int, interleaving sender.Interleaving) ([]sender.Payload, string)
	// Sprop returns the fmtp parameters that carry a configuration's sets.
	Sprop func(sets [][]byte) string

	HeaderSize     int
	IsSlice, IsSet func(unit []byte) bool
	// IsFragment reports whether a payload is an FU.
	IsFragment func(payload []byte) bool

	// Sample units. OtherPPS has the id of the clip's, and SecondPPS another.
	Delimiter, RecoveryPoint, EndOfSequence, OtherPPS, SecondPPS []byte
}

// Rig returns a new rig.
func (c Codec) Rig(t harness.T, fmtp string) *Rig {
	t.Helper()
	return harness.New(t, c.New, ClockRate, fmtp)
}

// Join returns units in Annex B form.
func Join(units ...[]byte) (data []byte) {
	for _, unit := range units {
		data = append(append(data, 0, 0, 0, 1), unit...)
	}
	return data
}

// Flags describes each frame by a word: K for a keyframe, O for an open one, b
// if it is disposable, else p; after ? for AfterLoss and before ! for Damaged.
func Flags(frames []reassembly.Frame) string {
	var words []string
	for _, frame := range frames {
		word := "p"
		switch {
		case frame.Open:
			word = "O"
		case frame.Keyframe:
			word = "K"
		case frame.Disposable:
			word = "b"
		}
		if frame.AfterLoss {
			word = "?" + word
		}
		if frame.Damaged {
			word += "!"
		}
		words = append(words, word)
	}
	return strings.Join(words, " ")
}

// ExpectFlags fails unless the frames have these [Flags].
func ExpectFlags(t *testing.T, frames []reassembly.Frame, want string) {
	t.Helper()
	if got := Flags(frames); got != want {
		t.Fatalf("frames %s\nwant   %s", got, want)
	}
}

// ExpectPictures fails unless the frames are exactly these pictures, undamaged.
func ExpectPictures(t *testing.T, frames []reassembly.Frame, want []clip.Unit) {
	t.Helper()
	if len(frames) != len(want) {
		t.Fatalf("%d frames, want %d: %s", len(frames), len(want), Flags(frames))
	}
	for i, frame := range frames {
		if !bytes.Equal(frame.Data, want[i].Data) || frame.PTS != want[i].PTS || frame.Keyframe != want[i].Keyframe || frame.Damaged || frame.AfterLoss {
			t.Fatalf("frame %d is %s with %d bytes at %d; want %d bytes at %d",
				i, Flags(frames[i:i+1]), len(frame.Data), frame.PTS, len(want[i].Data), want[i].PTS)
		}
	}
}

// ExpectWarning fails unless the rig's only warning holds the text.
func ExpectWarning(t *testing.T, rig *Rig, text string) {
	t.Helper()
	if len(rig.Warnings) != 1 || !strings.Contains(rig.Warnings[0], text) {
		t.Errorf("warnings %q, want one about %q", rig.Warnings, text)
	}
}

// Singles sends each unit in a packet of its own.
func Singles(pictures []clip.Unit) (payloads []sender.Payload) {
	for _, picture := range pictures {
		for _, unit := range sender.SplitAnnexB(picture.Data) {
			payloads = append(payloads, sender.Payload{Data: unit, Timestamp: picture.PTS, At: picture.At})
		}
		payloads[len(payloads)-1].Marker = true
	}
	return payloads
}

func filter(data []byte, keep func(unit []byte) bool) [][]byte {
	return slices.DeleteFunc(sender.SplitAnnexB(data), func(unit []byte) bool { return !keep(unit) })
}

func (c Codec) sets() [][]byte { return filter(c.Clip()[0].Data, c.IsSet) }

func (c Codec) slices(data []byte) [][]byte { return filter(data, c.IsSlice) }

// plain returns the clip with nothing but parameter sets and slices.
func (c Codec) plain() []clip.Unit {
	pictures := c.Clip()
	pictures[0].Data = Join(slices.Concat(c.sets(), c.slices(pictures[0].Data))...)
	return pictures
}

// bare returns the clip with nothing but slices.
func (c Codec) bare() []clip.Unit {
	pictures := c.Clip()
	for i := range pictures {
		pictures[i].Data = Join(c.slices(pictures[i].Data)...)
	}
	return pictures
}

func (c Codec) withSetsOnce() []clip.Unit { return append(c.plain()[:1], c.bare()[1:]...) }

// inOrder packetizes without numbers, and returns a rig for the result.
func (c Codec) inOrder(t harness.T, pictures []clip.Unit, size int) (*Rig, []sender.Payload) {
	payloads, fmtp := c.Send(pictures, size, sender.Interleaving{})
	return c.Rig(t, fmtp), payloads
}

func run(t *testing.T, tests map[string]func(*testing.T)) {
	for name, test := range tests {
		t.Run(name, test)
	}
}
