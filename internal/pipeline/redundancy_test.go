package pipeline_test

import (
	"bytes"
	"encoding/base64"
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/srtp/v3"

	"github.com/rxd/rxd/internal/pipeline"
	"github.com/rxd/rxd/internal/settings/config"
	"github.com/rxd/rxd/internal/sim/netsim"
	"github.com/rxd/rxd/internal/sim/protect"
	"github.com/rxd/rxd/internal/sim/sender"
)

const (
	columnPort, rowPort, secondPort = 5006, 5008, 5010

	// browser has RED as 98 and ULPFEC as 99, and RTX for both 96 and 98.
	browser = "m=video 5004 RTP/AVPF 96 97 98 99 100 101\na=rtpmap:96 H264/90000\na=rtpmap:97 rtx/90000\na=fmtp:97 apt=96\n" +
		"a=rtpmap:98 red/90000\na=rtpmap:99 ulpfec/90000\na=rtpmap:100 flexfec-03/90000\na=rtpmap:101 rtx/90000\na=fmtp:101 apt=98\n"
)

func st2022(s *config.Stream, _ *pipeline.Env)   { s.FEC = config.ST2022 }
func twoPaths(s *config.Stream, _ *pipeline.Env) { s.SecondPath = "127.0.0.1:5010" }

func without(datagrams []sender.Datagram, lost ...int) (rest []sender.Datagram) {
	for i, datagram := range datagrams {
		if !slices.Contains(lost, i) {
			rest = append(rest, datagram)
		}
	}
	return rest
}

func inRED(datagrams []sender.Datagram) (wrapped []sender.Datagram) {
	for _, datagram := range datagrams {
		wrapped = append(wrapped, protect.RED(98, datagram))
	}
	return wrapped
}

func lastTotalLost(r *rig) uint32 {
	reports, _ := parts[*rtcp.ReceiverReport](r)
	reports = slices.DeleteFunc(reports, func(report *rtcp.ReceiverReport) bool { return len(report.Reports) == 0 })
	return reports[len(reports)-1].Reports[0].TotalLost
}

// The columns come up to 1.1 s after their packets, from the first matrix on.
func TestAutomaticLatencyCoversTheMatrixAndNothingIsAskedFor(t *testing.T) {
	pictures, media := bulky(1800)
	columns, _ := protect.Matrix(media, 10, 10)
	r := newRig(t, video+nackOffer, st2022)
	r.arrive(columnPort, columns...)
	r.play(videoPort, without(media, 8, 9, 10, 9000, 9001, 9002))
	track := r.settle()
	r.requirePictures(pictures)
	equal(t, "recovered, lost, asked for, rejected", [4]int64{track.PacketsRecovered, track.PacketsLost, track.NACKsSent, track.FECRejected}, [4]int64{6, 0, 0, 0})
	equal(t, "lost in the last report", lastTotalLost(r), 6)
}

func TestAutomaticLatencyIsNoLongerThanTheMatrixNeeds(t *testing.T) {
	_, media := bulky(1800)
	columns, rows := protect.Matrix(media, 4, 4)
	r := newRig(t, video, st2022)
	r.arrive(columnPort, columns...)
	r.arrive(rowPort, rows...)
	r.play(videoPort, media)
	track := r.settle()
	within(t, "latency", time.Duration(track.LatencyMS)*ms, 250*ms, 60*ms)
	equal(t, "recovered", track.PacketsRecovered, 0)
}

func TestTheLastPacketIsRebuiltWithoutALaterOne(t *testing.T) {
	pictures, media := bulky(20)
	r := newRig(t, video, st2022, latency(100*ms))
	r.arrive(videoPort, media[:len(media)-1]...)
	r.arrive(rowPort, protect.ST2022(&sender.Source{PayloadType: 96}, media[len(media)-5:]))
	r.settle()
	r.requirePictures(pictures)
}

func TestFECThatIsTooLateOrAbsentIsReported(t *testing.T) {
	_, media := bulky(120)
	columns, _ := protect.Matrix(media, 10, 10)
	r := newRig(t, video, st2022, latency(50*ms))
	r.arrive(columnPort, columns...)
	r.play(videoPort, without(media, 300))
	track := r.settle()
	equal(t, "recovered, lost, late", [3]int64{track.PacketsRecovered, track.PacketsLost, track.PacketsLate}, [3]int64{0, 1, 1})

	r = newRig(t, video, st2022)
	r.play(videoPort, media)
	r.requireLog("no FEC comes")
}

func TestARetransmissionUnlocksARecovery(t *testing.T) {
	pictures := sender.Bulky(30, 6250)
	payloads, _ := sender.H264(pictures, sender.H264Options{Mode: 1})
	bare := protect.Pictures(videoSource(), 99, 48, payloads)
	lost := firstAt(bare, 500*ms) + 1
	for rtxType, packets := range map[uint8][]sender.Datagram{97: bare, 101: inRED(bare)} {
		r, repairer := newRig(t, browser+nackOffer), &sender.Repairer{RTX: &sender.Source{SSRC: 0x2222, PayloadType: rtxType}}
		repairer.Sent(packets[lost]) // it no longer has the other
		r.onSent = func(packet sent) { r.arrive(videoPort, repairer.Answer(packet.data, r.now+20*ms)...) }
		r.play(videoPort, without(packets, lost, lost+1))
		track := r.settle()
		r.requirePictures(pictures)
		equal(t, "repaired, recovered, lost", [3]int64{track.PacketsRepaired, track.PacketsRecovered, track.PacketsLost}, [3]int64{1, 1, 0})
	}
}

func TestFECOnItsOwnSSRCOrPortIsNoSecondSender(t *testing.T) {
	pictures, media := bulky(60)
	const separate = "a=group:FEC 1 2\n" + video + "a=mid:1\nm=application 5010 RTP/AVP 99\na=rtpmap:99 ulpfec/90000\na=mid:2\n"
	for _, c := range []struct {
		sections string
		port     uint16
		source   sender.Source
		encode   func(*sender.Source, []sender.Datagram) sender.Datagram
	}{
		{browser, videoPort, sender.Source{SSRC: 7, PayloadType: 99}, protect.ULPFEC},
		{browser, videoPort, sender.Source{SSRC: 7, PayloadType: 100}, protect.FlexFEC03},
		{separate, secondPort, sender.Source{SSRC: videoSSRC, PayloadType: 99}, protect.ULPFEC},
	} {
		r := newRig(t, c.sections)
		r.arrive(videoPort, without(media, 0, 100)...)
		for members := range slices.Chunk(media, 30) {
			r.arrive(c.port, c.encode(&c.source, members))
		}
		track := r.settle()
		r.requirePictures(pictures)
		equal(t, "recovered, foreign, changes", [3]int64{track.PacketsRecovered, track.PacketsForeign, track.SourceChanges}, [3]int64{2, 0, 0})
	}
}

func TestFECFollowsAChangeOfSource(t *testing.T) {
	pictures := sender.Bulky(50, 6250)
	payloads, _ := sender.H264(pictures, sender.H264Options{Mode: 1})
	for _, next := range []sender.Source{{SSRC: 2, Sequence: 1100}, {SSRC: 1, Sequence: 40000}, {SSRC: 1, Sequence: 1000}} {
		next.PayloadType, next.TimestampBase = 96, 1<<30
		first := protect.Pictures(&sender.Source{SSRC: 1, PayloadType: 96, Sequence: 1000}, 99, 3, payloads)
		second := later(1700*ms, protect.Pictures(&next, 99, 3, payloads))
		r := newRig(t, browser)
		r.play(videoPort, inRED(slices.Concat(without(first, firstAt(first, time.Second)), without(second, firstAt(second, 2800*ms)))))
		track := r.settle()
		r.requirePictures(slices.Concat(pictures, pictures))
		equal(t, "recovered, lost, rejected", [3]int64{track.PacketsRecovered, track.PacketsLost, track.FECRejected}, [3]int64{2, 0, 0})
	}
}

func TestSRTPIsOpenedBeforeFECAndTwoPaths(t *testing.T) {
	secret := bytes.Repeat([]byte{7}, 30)
	peer, err := srtp.CreateContext(secret[:16], secret[16:], srtp.ProtectionProfileAes128CmHmacSha1_80)
	if err != nil {
		t.Fatal(err)
	}
	pictures := sender.Bulky(60, 6250)
	payloads, _ := sender.H264(pictures, sender.H264Options{Mode: 1})
	packets := seal(t, peer, inRED(protect.Pictures(videoSource(), 99, 3, payloads)))
	onBoth := firstAt(packets, time.Second)
	r := newRig(t, browser+"a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:"+base64.StdEncoding.EncodeToString(secret)+"\n", twoPaths)
	r.arrive(videoPort, without(packets, 20, 21, 22, onBoth)...)
	r.arriveFrom(otherHost, secondPort, later(30*ms, without(packets, onBoth))...)
	r.settle()
	r.stream.Finish()
	track := r.track()
	r.requirePictures(pictures)
	equal(t, "replayed, duplicate", [2]int64{track.PacketsReplayed, track.PacketsDuplicate}, [2]int64{})
	equal(t, "lost on each path", [2]int64{track.Paths[0].PacketsLost, track.Paths[1].PacketsLost}, [2]int64{4, 1})
}

func outage(datagrams []sender.Datagram, from, to time.Duration) []sender.Datagram {
	return slices.DeleteFunc(slices.Clone(datagrams), func(d sender.Datagram) bool { return d.At >= from && d.At < to })
}

func TestEitherPathMayLagAndFail(t *testing.T) {
	pictures, media := bulky(1200)
	var even, odd []sender.Datagram
	for i, datagram := range media {
		if i%10 != 3 || datagram.At > 20*time.Second {
			even = append(even, datagram)
		}
		if i%10 != 4 || datagram.At > 20*time.Second {
			odd = append(odd, sender.Datagram{Data: bytes.Clone(datagram.Data), At: datagram.At})
		}
	}
	for _, c := range []struct {
		lags [2]time.Duration
		ssrc uint32
	}{{[2]time.Duration{0, 450 * ms}, videoSSRC}, {[2]time.Duration{1200 * ms, 0}, videoSSRC}, {[2]time.Duration{0, 20 * ms}, 5}} {
		for _, datagram := range odd {
			binary.BigEndian.PutUint32(datagram.Data[8:], c.ssrc)
		}
		paths := [2][]sender.Datagram{outage(even, 22*time.Second, 26*time.Second), outage(odd, 30*time.Second, 34*time.Second)}
		r := newRig(t, video+nackOffer, twoPaths)
		r.arrive(videoPort, later(c.lags[0], paths[0])...)
		r.arriveFrom(otherHost, secondPort, later(c.lags[1], paths[1])...)
		r.settle()
		r.stream.Finish()
		track := r.track()
		r.requirePictures(pictures)
		equal(t, "faults", [6]int64{track.PacketsLost, track.PacketsDuplicate, track.PacketsReordered, track.PacketsLate, track.SourceChanges, track.NACKsSent}, [6]int64{})
		equal(t, "lost in the last report", lastTotalLost(r), 0)
		for i, path := range track.Paths {
			equal(t, "a path's loss and skew", [2]int64{path.PacketsLost, int64(path.SkewMS)}, [2]int64{int64(len(media) - len(paths[i])), c.lags[i].Milliseconds()})
		}
		r.requireLog("a path is silent")
	}
}

func TestAChangeOfPathIsNoPauseInTheAudio(t *testing.T) {
	packets := speech(&sender.Source{SSRC: 1}, 0, 0, 2000)
	r := newRig(t, "m=audio 5004 RTP/AVP 0\n", twoPaths)
	r.arrive(videoPort, outage(packets, 10*time.Second, time.Hour)...)
	r.arriveFrom(otherHost, secondPort, later(400*ms, packets)...)
	r.settle()
	r.stream.Finish()
	total, silence := r.audioLength()
	equal(t, "length and silence", [2]time.Duration{total, silence}, [2]time.Duration{40 * time.Second, 0})
}

func TestREDFillsAudioEvenWithoutLatency(t *testing.T) {
	packets := speech(&sender.Source{SSRC: 1}, 0, 0, 200)
	var wrapped []sender.Datagram
	for i := range packets {
		wrapped = append(wrapped, protect.RED(97, packets[i], packets[max(0, i-2):i]...))
	}
	r := newRig(t, "m=audio 5006 RTP/AVP 97 0\na=rtpmap:97 red/8000\n", latency(0))
	r.play(audioPort, without(wrapped, 50, 51, 120))
	track := r.settle()
	total, silence := r.audioLength()
	equal(t, "length and silence", [2]time.Duration{total, silence}, [2]time.Duration{4 * time.Second, 0})
	equal(t, "recovered", track.PacketsRecovered, 3)
}

func TestReorderingIsNoDuplicateOfWhatWasRebuilt(t *testing.T) {
	pictures := sender.Bulky(300, 6250)
	payloads, _ := sender.H264(pictures, sender.H264Options{Mode: 1})
	r := newRig(t, browser, latency(200*ms))
	r.play(videoPort, netsim.Model{Jitter: 20 * ms}.Path(1).CarryAll(inRED(protect.Pictures(videoSource(), 99, 2, payloads))))
	track := r.settle()
	r.requirePictures(pictures)
	equal(t, "lost, duplicate, rejected", [3]int64{track.PacketsLost, track.PacketsDuplicate, track.FECRejected}, [3]int64{})
	equal(t, "lost in the last report", lastTotalLost(r), 0)
}
