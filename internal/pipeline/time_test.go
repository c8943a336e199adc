package pipeline_test

import (
	"slices"
	"testing"
	"time"

	"github.com/pion/rtcp"

	"github.com/rxd/rxd/internal/clock"
	"github.com/rxd/rxd/internal/pipeline"
	"github.com/rxd/rxd/internal/settings/config"
	"github.com/rxd/rxd/internal/sim/netsim"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/internal/sim/testenv"
)

func TestTimesSurviveWrapsJitterAndHoles(t *testing.T) {
	pictures := append(looped(1), looped(3)[2*clipPictures:]...)
	r := newRig(t, video)
	r.play(videoPort, netsim.Model{Jitter: 100 * ms}.Path(1).CarryAll(packetize(videoSource(), pictures)))
	r.settle()
	r.requirePictures(pictures)
	for i, frame := range r.frames[0] {
		equal(t, "PTS", frame.PTS, pictures[i].PTS-pictures[0].PTS)
	}
}

func TestTimestampJumpIsMended(t *testing.T) {
	for _, jump := range []time.Duration{3 * time.Hour, -3 * time.Hour, -700 * ms} {
		pictures := looped(2)
		for i := clipPictures; i < len(pictures); i++ {
			pictures[i].PTS += clock.Ticks(jump, 90000)
		}
		r := newRig(t, video)
		r.play(videoPort, packetize(videoSource(), pictures))
		for i, frame := range r.frames[0][clipPictures:] {
			within(t, "time", frame.time(), r.frames[0][i].time()+clipLength, 10*ms)
		}
		r.requireLog("timestamps jumped")
	}
}

func TestLengthOfAudioIsTrue(t *testing.T) {
	testenv.Slow(t)
	const second = time.Second
	for name, c := range map[string]struct{ at, mediaTime, silence time.Duration }{
		"unsent silence":            {4 * second, 4 * second, 3 * second},
		"sent faster than it plays": {second, 3 * second, 2 * second},
		"clock still through mute":  {4 * second, second, 3 * second},
		"jump forward":              {second, 5 * time.Hour, 0},
		"jump back":                 {second, -5 * time.Hour, 0},
		"jump in a pause":           {3 * second, 5 * time.Hour, 2 * second},
		"hours of silence":          {5 * time.Hour, 5 * time.Hour, 5*time.Hour - second},
	} {
		r, source := newRig(t, audio), &sender.Source{SSRC: 1}
		r.play(audioPort, speech(source, 0, 0, 50))
		r.play(audioPort, speech(source, c.at, c.mediaTime, 200))
		track := r.settle()
		total, silence := r.audioLength()
		equal(t, name+": silence", silence, c.silence)
		equal(t, name+": speech", total-silence, 5*second)
		equal(t, name+": frames and losses", [2]int64{track.FramesWritten, track.PacketsLost}, [2]int64{250, 0})
	}
}

func TestNetworkStallIsNotSilence(t *testing.T) {
	r := newRig(t, audio)
	datagrams := speech(&sender.Source{SSRC: 1}, 0, 0, 250)
	for i := 50; i < 200; i++ {
		datagrams[i].At = datagrams[200].At
	}
	r.play(audioPort, datagrams)
	total, _ := r.audioLength()
	equal(t, "length", total, 5*time.Second)
}

func TestWrongClockRateIsMeasured(t *testing.T) {
	r := newRig(t, "m=audio 5006 RTP/AVP 0\na=rtpmap:0 PCMU/16000\n")
	r.play(audioPort, speech(&sender.Source{SSRC: 1}, 0, 0, 300))
	r.requireLog("measured_hz:8000")
}

// senderReport pairs a moment of a clip, on a wallclock that is off by skew, with its timestamp.
func senderReport(source *sender.Source, rate int, moment, skew time.Duration) *rtcp.SenderReport {
	return &rtcp.SenderReport{
		SSRC: source.SSRC, RTPTime: source.TimestampBase + uint32(clock.Ticks(moment, rate)),
		NTPTime: 3_900_000_000<<32 + uint64(clock.Ticks(moment+skew, 1<<16))<<16,
	}
}

func TestSenderReportsAlignTracks(t *testing.T) {
	for name, c := range map[string]struct{ videoDelay, audioDelay, firstReport, clockStep time.Duration }{
		"reports first":      {400 * ms, 0, 0, 0},
		"video behind":       {400 * ms, 0, 2 * time.Second, 0},
		"audio behind":       {0, 700 * ms, 2 * time.Second, 0},
		"wallclock set back": {400 * ms, 0, 0, -time.Second},
	} {
		r := newRig(t, video+audio)
		pictures, videoFrom, audioFrom := looped(6), videoSource(), &sender.Source{SSRC: 2, TimestampBase: 77777}
		for at := c.firstReport; at < 11*time.Second; at += time.Second {
			var skew time.Duration
			if at >= 4*time.Second {
				skew = c.clockStep
			}
			r.arrive(videoPort+1, control(t, at+c.videoDelay, senderReport(videoFrom, 90000, at, skew)))
			r.arrive(audioPort+1, control(t, at+c.audioDelay, senderReport(audioFrom, 8000, at, skew)))
		}
		r.arrive(videoPort, later(c.videoDelay, packetize(videoFrom, pictures))...)
		r.arrive(audioPort, speech(audioFrom, c.audioDelay, 0, 576)...)
		r.settle()

		// Picture 240 and packet 480 are both from 9.6 s.
		picture, sound := r.frames[0][240], r.frames[1][480]
		within(t, name, picture.time()-clock.Duration(pictures[240].PTS, 90000), sound.time()-9600*ms, ms)
		if c.firstReport == 0 {
			within(t, name+": no step", sound.time()-r.frames[1][0].time(), 9600*ms, ms)
		}
		for i := 1; i < len(r.frames[1]); i++ {
			if r.frames[1][i].PTS <= r.frames[1][i-1].PTS {
				t.Fatalf("%s: audio steps back", name)
			}
		}
	}
}

func TestTracksAlignOnArrivalWithoutReports(t *testing.T) {
	r := newRig(t, video+audio)
	r.arrive(videoPort, packetize(videoSource(), h264Clip)...)
	r.arrive(audioPort, speech(&sender.Source{SSRC: 2, TimestampBase: 77777}, time.Second, 0, 20)...)
	r.settle()
	within(t, "audio", r.frames[1][0].time()-r.frames[0][0].time(), time.Second, ms)
}

func TestCaptureClockThatStepsBackKeepsItsPace(t *testing.T) {
	r := newRig(t, audio, latency(100*ms), func(_ *config.Stream, env *pipeline.Env) { env.Offline = true })
	for i, datagram := range slices.Delete(speech(&sender.Source{SSRC: 1}, 0, 0, 100), 70, 71) {
		if i >= 50 {
			datagram.At -= time.Hour
		}
		r.stream.Receive(r.ports[audioPort], senderAddr, datagram.Data, start.Add(datagram.At))
	}
	total, silence := r.audioLength() // with no Finish, so the gap was given up by time
	equal(t, "length and silence", [2]time.Duration{total, silence}, [2]time.Duration{2 * time.Second, 20 * ms})
}

func TestComfortNoiseBeforeAndAfterSpeechIsTime(t *testing.T) {
	r := newRig(t, "m=audio 5006 RTP/AVP 0 13\n", func(_ *config.Stream, env *pipeline.Env) { env.Offline = true })
	source := &sender.Source{SSRC: 1}
	comfortNoise := func(from, to time.Duration) {
		for at := from; at <= to; at += 200 * ms {
			source.PayloadType = 13
			r.play(audioPort, source.Packets([]sender.Payload{{Data: []byte{64}, At: at, Timestamp: clock.Ticks(at, 8000)}}))
		}
		source.PayloadType = 0
	}
	comfortNoise(0, 4800*ms)
	r.play(audioPort, speech(source, 5*time.Second, 5*time.Second, 100))
	comfortNoise(7*time.Second, 10*time.Second)
	r.settle()
	total, silence := r.audioLength()
	equal(t, "length and silence", [2]time.Duration{total, silence}, [2]time.Duration{10 * time.Second, 8 * time.Second})
}

func TestLateTrackGetsNoSilenceBeforeItInAContainer(t *testing.T) {
	r := newRig(t, video+audio, func(_ *config.Stream, env *pipeline.Env) { env.Offline = true })
	r.arrive(videoPort, packetize(videoSource(), looped(4))...)
	r.arrive(audioPort, speech(&sender.Source{SSRC: 2}, 3*time.Second, 0, 200)...)
	r.settle()
	r.stream.Finish()
	equal(t, "audio frames", len(r.frames[1]), 200)
}

func TestCorrectionIsInTheStats(t *testing.T) {
	r, source := newRig(t, audio), &sender.Source{SSRC: 1}
	r.play(audioPort, speech(source, 0, 0, 200))
	r.play(audioPort, speech(source, 6*time.Second, 4*time.Second, 200))
	equal(t, "correction", r.settle().TimeCorrectionMS, 2000)
}
