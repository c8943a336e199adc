package pipeline_test

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rxd/rxd/internal/pipeline"
	"github.com/rxd/rxd/internal/settings/config"
	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/netsim"
	"github.com/rxd/rxd/internal/sim/sender"
)

// randomStream packetizes the clip in a mode and from numbers that the seed picks.
func randomStream(seed uint64) (section string, datagrams []sender.Datagram) {
	random := rand.New(rand.NewPCG(seed, 0))
	payloads, fmtp := sender.H264(h264Clip, sender.H264Options{
		Mode: int(seed % 3), Size: 60 + random.IntN(1200), Interleaving: sender.Interleaving{Pictures: 1 + random.IntN(6), Seed: seed},
	})
	source := sender.Source{SSRC: 1, PayloadType: 96, Sequence: -uint16(random.IntN(200)), TimestampBase: -uint32(random.IntN(200_000))}
	return strings.Replace(video, "packetization-mode=1", fmtp, 1), source.Packets(payloads)
}

func TestReorderingWithinTheWaitGivesTheCleanOutput(t *testing.T) {
	for seed := range uint64(150) {
		section, datagrams := randomStream(seed)
		r := newRig(t, section, latency(200*ms))
		arrived := netsim.Model{Jitter: 200 * ms, Duplicates: 0.2}.Path(seed).CarryAll(datagrams)
		r.play(videoPort, arrived)
		r.settle()
		r.stream.Finish()
		r.requirePictures(h264Clip)
		equal(t, "duplicates", r.track().PacketsDuplicate, int64(len(arrived)-len(datagrams)))
	}
}

func TestUnderAnyLossEachUnitWrittenWasSentOnceInOrder(t *testing.T) {
	var sentUnits [][]byte
	for _, picture := range h264Clip {
		sentUnits = append(sentUnits, sender.SplitAnnexB(picture.Data)...)
	}
	total := 0
	for seed := range uint64(150) {
		section, datagrams := randomStream(seed)
		r := newRig(t, section, latency(100*ms))
		r.play(videoPort, netsim.Model{Jitter: 150 * ms, Duplicates: 0.1, Loss: float64(seed%10) / 30}.Path(seed).CarryAll(datagrams))
		r.stream.Finish()
		rest := sentUnits
		for n, frame := range r.frames[0] {
			if n == 0 && frame.Salvaged {
				continue // an output starts from a broken keyframe rather than wait
			}
			for _, unit := range sender.SplitAnnexB(frame.Data) {
				if kind := unit[0] & 31; kind == 7 || kind == 8 {
					continue // parameter sets are repeated
				}
				i := slices.IndexFunc(rest, func(sent []byte) bool { return bytes.Equal(sent, unit) })
				if i < 0 {
					t.Fatalf("seed %d: a unit is altered, repeated or out of order", seed)
				}
				rest, total = rest[i+1:], total+1
			}
		}
	}
	if total < 150*len(sentUnits)/3 {
		t.Errorf("only %d units came through", total)
	}
}

func TestLossPolicies(t *testing.T) {
	datagrams := packetize(videoSource(), h264Clip)
	const hit = clipGroup + 1 // a P picture
	i := firstAt(datagrams, h264Clip[hit].At) + 1
	datagrams = slices.Delete(datagrams, i, i+1)

	r := newRig(t, video)
	r.play(videoPort, datagrams)
	track := r.settle()
	equal(t, "written under pass", track.FramesWritten, clipPictures)
	equal(t, "damaged", track.FramesDamaged, 1)

	r = newRig(t, video, exact)
	r.play(videoPort, datagrams)
	equal(t, "withheld", r.settle().FramesWithheld, 2*clipGroup-hit)
	r.requirePictures(slices.Concat(h264Clip[:hit], h264Clip[2*clipGroup:]))
}

func TestCompleteFrameLeavesWithItsLastPacket(t *testing.T) {
	r := newRig(t, video)
	r.play(videoPort, packetize(videoSource(), h264Clip))
	for i := 10; i < clipPictures; i++ {
		within(t, "release", r.frames[0][i].at, h264Clip[i].At, 0)
	}
}

func TestWaitForAKeyframeEndsOnlyUnderPass(t *testing.T) {
	pictures := slices.DeleteFunc(looped(8), func(p clip.Unit) bool { return p.Keyframe })
	_, fmtp := sender.H264(h264Clip, sender.H264Options{Mode: 1})
	section := strings.Replace(video, "packetization-mode=1", fmtp, 1)

	r := newRig(t, section)
	r.play(videoPort, packetize(videoSource(), pictures))
	first := r.frames[0][0]
	within(t, "start", first.at, 10*time.Second, 200*ms)
	if !first.Keyframe || len(first.Format.Config) == 0 || !bytes.HasPrefix(first.Data, first.Format.Config) {
		t.Error("the first frame does not lead with the parameter sets")
	}

	r = newRig(t, section, exact)
	r.play(videoPort, packetize(videoSource(), pictures))
	equal(t, "frames under keyframe", len(r.frames[0]), 0)
}

func ended(r *rig) bool {
	select {
	case <-r.stream.Done():
		return true
	default:
		return false
	}
}

func TestDurationCountsWrittenMedia(t *testing.T) {
	r := newRig(t, audio, func(_ *config.Stream, env *pipeline.Env) { env.Duration = time.Second })
	r.play(audioPort, speech(&sender.Source{SSRC: 1}, time.Minute, 0, 100))
	total, _ := r.audioLength()
	equal(t, "length", total, time.Second)
	equal(t, "ended", ended(r), true)
}

func TestDurationAlwaysEnds(t *testing.T) {
	const duration = 4 * time.Second
	unkeyed := packetize(videoSource(), slices.DeleteFunc(looped(20), func(p clip.Unit) bool { return p.Keyframe }))
	unknown := (&sender.Source{PayloadType: 97}).Packets(sender.Bare(bytes.Repeat([]byte{0xFE}, 200_000), 100, 1800, 90000))
	for name, c := range map[string]struct {
		datagrams []sender.Datagram
		want      time.Duration
	}{
		"no sender":                     {nil, time.Minute + duration},
		"no keyframe, and then silence": {unkeyed[:20], duration},
		"no keyframe, for ever":         {unkeyed, 17 * time.Second},
		"an unknown codec":              {unknown, duration + 2500*ms},
	} {
		r := newRig(t, video, exact, func(_ *config.Stream, env *pipeline.Env) { env.Duration = duration })
		r.arrive(videoPort, c.datagrams...)
		for !ended(r) && r.now < 2*time.Minute {
			r.runTo(r.now + 100*ms)
		}
		within(t, name, r.now, c.want, 600*ms)
	}
}

func TestIdleExit(t *testing.T) {
	r := newRig(t, audio, func(_ *config.Stream, env *pipeline.Env) { env.IdleExit = time.Second })
	r.play(audioPort, speech(&sender.Source{SSRC: 1}, 3*time.Second, 0, 51))
	r.runTo(5*time.Second - 1)
	equal(t, "ended early", ended(r), false)
	r.runTo(5 * time.Second)
	equal(t, "ended", ended(r), true)
}

func TestPacedFramesLeaveOnTheBeat(t *testing.T) {
	for _, drift := range []float64{0, 0.005, -0.005} {
		r := newRig(t, video, latency(100*ms), func(s *config.Stream, _ *pipeline.Env) { s.Pace = 300 * ms })
		pictures := looped(60)
		for i := range pictures {
			pictures[i].At += time.Duration(drift * float64(pictures[i].At))
		}
		r.play(videoPort, netsim.Model{Jitter: 80 * ms}.Path(1).CarryAll(packetize(videoSource(), pictures)))
		r.settle()
		r.requirePictures(pictures)
		for i := 3 * clipPictures; i < len(pictures) && !t.Failed(); i++ {
			within(t, "interval", r.frames[0][i].at-r.frames[0][i-1].at, clipInterval, 3*ms)
			within(t, "delay", r.frames[0][i].at-pictures[i].At, 250*ms, 50*ms)
		}
	}
}
