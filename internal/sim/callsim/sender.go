package callsim

import (
	"math"
	"slices"
	"time"

	"github.com/rxd/rxd/internal/clock"
)

// A Sender is a way of stamping frames.
type Sender string

// The senders.
const (
	Honest       Sender = "honest"
	WallStamped  Sender = "audio stamped from the wall clock"
	SplitFrames  Sender = "one frame in two packets"
	Mute         Sender = "a mute with the clock stopped"
	ShortPauses  Sender = "short pauses with the clock stopped"
	Strays       Sender = "stray timestamps"
	Steps        Sender = "timestamp steps"
	OneTimestamp Sender = "one timestamp for every frame"
	WrongStamps  Sender = "timestamps at the wrong rate"
	WrongCrystal Sender = "timestamps and samples at the wrong rate"
	CachedBurst  Sender = "a burst of cached video"
	Restart      Sender = "a restart"
)

// Senders lists them all.
var Senders = []Sender{
	Honest, WallStamped, SplitFrames, Mute, ShortPauses, Strays, Steps, OneTimestamp, WrongStamps, WrongCrystal, CachedBurst, Restart,
}

const (
	audioFrame = 20 * time.Millisecond
	// groupLength is the number of pictures from one keyframe to the next.
	groupLength = 25
)

// A senderClock is what a sender does to one track.
type senderClock struct {
	start   time.Duration
	stopped []span // nothing is sent, and the clock stands still
	unsent  []span // nothing is sent
	steps   []span // each adds its length, which may be negative
	restart time.Duration
	strays  []span // each adds its length to one frame
	speed   float64
	base    int64
}

// ticks returns the timestamp of a true time.
func (k *senderClock) ticks(track Track, at time.Duration) int64 {
	shown := at
	for _, s := range k.stopped {
		shown -= min(max(at-s.from, 0), s.length)
	}
	for _, s := range k.steps {
		if at >= s.from {
			shown += s.length
		}
	}
	return k.base + int64(math.Round(shown.Seconds()*k.speed*float64(track.ClockRate())))
}

func (c *Call) send() (events []Event) {
	c.chooseFaulty()
	fault, late := c.fault(), pick(c.random, c.Tracks)
	reports := c.reporter()
	for _, track := range c.Tracks {
		k := senderClock{speed: 1}
		if slices.Contains(c.Faulty, track) {
			k = fault
		}
		k.base = c.random.Int64N(1 << 32)
		if c.LateTrack && track == late && len(c.Tracks) > 1 && c.Sender != CachedBurst {
			k.start = c.between(1, 4).Truncate(200 * time.Millisecond)
			c.Faults = append(c.Faults, k.start)
		}
		if track == Audio {
			events = append(events, c.sound(&k)...)
		} else {
			events = append(events, c.pictures(&k)...)
		}
		events = append(events, reports(track, &k)...)
	}
	return events
}

func (c *Call) chooseFaulty() {
	only := func(track Track) {
		if c.Faulty = []Track{track}; !slices.Contains(c.Tracks, track) {
			c.Tracks = c.Faulty
		}
	}
	switch {
	case c.Faulty != nil || c.Sender == Honest:
	case c.Sender == WallStamped || c.Sender == SplitFrames:
		only(Audio)
	case c.Sender == CachedBurst:
		only(Video)
	case c.random.IntN(3) == 0:
		c.Faulty = c.Tracks
	default:
		only(pick(c.random, c.Tracks))
	}
	// With one timestamp there is no order of presentation, and no place for a hole.
	if c.Sender == OneTimestamp {
		c.BPictures, c.UnsentSilence = false, false
	}
}

// fault returns the clock of the faulty tracks. Its times fall on the frames of both.
func (c *Call) fault() senderClock {
	k := senderClock{speed: 1}
	onFrame := func(least, most float64) time.Duration { return c.between(least, most).Round(200 * time.Millisecond) }
	signed := func() time.Duration {
		return time.Duration(c.sign()) * pick(c.random, []time.Duration{onFrame(0.3, 1), onFrame(1, 5), onFrame(5, 3600)})
	}
	at := onFrame(5, 20)
	switch c.Sender {
	case Mute:
		k.stopped = []span{{at, onFrame(1, 20)}}
	case ShortPauses:
		for ; at < 40*time.Second; at += onFrame(2, 8) {
			k.stopped = append(k.stopped, span{at, onFrame(0.2, 1)})
		}
	case Strays:
		for ; at < 45*time.Second; at += onFrame(1, 8) {
			k.strays = append(k.strays, span{at, signed()})
		}
	case Steps:
		k.steps = []span{{at, signed()}, {at + onFrame(5, 20), signed()}}
	case WrongStamps, WrongCrystal:
		if c.ClockError == 0 { // spread evenly over the orders of magnitude
			c.ClockError = float64(c.sign()) * 1e-4 * math.Pow(2000, c.random.Float64())
		}
		k.speed += c.ClockError
	case Restart:
		k.restart, k.unsent = at, []span{{at, onFrame(0, 5)}}
		k.steps = []span{{at, c.between(-1e4, 1e4)}}
	}
	if c.Sender != Honest {
		c.Faults = append(c.Faults, 0)
	}
	for _, s := range slices.Concat(k.stopped, k.unsent) {
		c.Faults = append(c.Faults, s.from, s.from+s.length)
	}
	for _, s := range slices.Concat(k.steps, k.strays) {
		c.Faults = append(c.Faults, s.from)
	}
	return k
}

func (c *Call) is(sender Sender, track Track) bool {
	return c.Sender == sender && slices.Contains(c.Faulty, track)
}

// frames returns a track's frames in order of capture.
func (c *Call) frames(track Track, k *senderClock, interval time.Duration) (frames []Event) {
	speed := 1.0
	if c.is(WrongCrystal, track) {
		speed = k.speed
	}
	strays, restart := k.strays, k.restart
	for n := 0; ; n++ {
		at := k.start + time.Duration(float64(n)*float64(interval)/speed)
		if at >= c.Length {
			return frames
		}
		if within(k.stopped, at) || within(k.unsent, at) {
			continue
		}
		frame := Event{Track: track, Captured: at, sent: at, Timestamp: k.ticks(track, at)}
		if len(strays) > 0 && at >= strays[0].from {
			frame.Timestamp, strays = frame.Timestamp+clock.Ticks(strays[0].length, track.ClockRate()), strays[1:]
		}
		if restart > 0 && at >= restart {
			frame.NewSource, restart = true, 0
		}
		if c.is(OneTimestamp, track) {
			frame.Timestamp = k.base
		}
		frames = append(frames, frame)
	}
}

func (c *Call) sound(k *senderClock) []Event {
	if c.Sender == CachedBurst {
		k.start = c.Faults[len(c.Faults)-1]
	}
	for at := k.start + c.between(2, 6); c.UnsentSilence && at < c.Length-5*time.Second; at += c.between(3, 9) {
		k.unsent = append(slices.Clip(k.unsent), span{at, c.between(0.02, 2.5)})
	}
	frames := c.frames(Audio, k, audioFrame)
	for i := range frames {
		frame := &frames[i]
		frame.Samples, frame.Keyframe = clock.Ticks(audioFrame, Audio.ClockRate()), true
		switch {
		case c.is(WallStamped, Audio):
			wobble := c.between(-0.03, 0.03)
			frame.Timestamp += clock.Ticks(wobble, Audio.ClockRate())
		case c.is(SplitFrames, Audio) && i%2 == 1 && frame.Captured-frames[i-1].Captured == audioFrame:
			frame.Timestamp, frames[i-1].sent = frames[i-1].Timestamp, frame.sent
		}
	}
	return frames
}

func (c *Call) pictures(k *senderClock) []Event {
	frames := c.frames(Video, k, pick(c.random, []time.Duration{40 * time.Millisecond, 40 * time.Millisecond, 100 * time.Millisecond}))
	// A camera sends a picture and the B pictures before it together. A file is sent at an even pace.
	together := c.random.IntN(2) == 0
	for first, sinceKeyframe := 0, groupLength; first < len(frames); {
		end := first + 1
		if sinceKeyframe >= groupLength || frames[first].NewSource {
			frames[first].Keyframe, sinceKeyframe = true, 0
		} else if c.BPictures {
			end = groupEnd(frames, first, 1+c.random.IntN(4))
		}
		reorder(frames[first:end], together)
		first, sinceKeyframe = end, sinceKeyframe+end-first
	}
	if c.Sender == CachedBurst {
		cached := c.between(1, 8).Truncate(audioFrame)
		c.Faults = append(c.Faults, cached)
		for i := range frames {
			frames[i].sent = max(frames[i].sent, cached+time.Duration(i)*time.Millisecond)
		}
	}
	return frames
}

// groupEnd returns the end of a group of pictures, which spans no pause.
func groupEnd(frames []Event, first, length int) int {
	end := first + 1
	for end < min(first+length, len(frames)) && !frames[end].NewSource && frames[end].Captured-frames[end-1].Captured < 150*time.Millisecond {
		end++
	}
	return end
}

// reorder sends the last of some pictures first.
func reorder(group []Event, together bool) {
	last := group[len(group)-1]
	for i := len(group) - 1; i > 0; i-- {
		sent := group[i].sent
		group[i] = group[i-1]
		group[i].sent = sent
	}
	sent := group[0].sent
	group[0] = last
	for i := range group {
		if together {
			group[i].sent = last.sent
		} else if i == 0 {
			group[i].sent = sent
		}
	}
}
