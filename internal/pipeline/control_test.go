package pipeline_test

import (
	"bytes"
	"encoding/base64"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/pion/rtcp"
	"github.com/pion/srtp/v3"

	"github.com/rxd/rxd/internal/pipeline"
	"github.com/rxd/rxd/internal/settings/config"
	"github.com/rxd/rxd/internal/sim/sender"
)

func TestReportBlockIsExact(t *testing.T) {
	r := newRig(t, audio)
	datagrams := speech(&sender.Source{SSRC: 1, Sequence: 65530}, 0, 0, 40)
	datagrams[39].At += 16 * ms
	r.arrive(audioPort, slices.Delete(datagrams, 10, 15)...)
	r.arrive(audioPort+1, control(t, 500*ms, &rtcp.SenderReport{SSRC: 1, NTPTime: 0x1111_2222_3333_4444}))
	r.runTo(4 * time.Second)

	reports, in := parts[*rtcp.ReceiverReport](r)
	want := rtcp.ReceptionReport{
		SSRC: 1, FractionLost: 5 * 256 / 40, TotalLost: 5, LastSequenceNumber: 1<<16 + 33,
		Jitter: 16 * 8 / 16, LastSenderReport: 0x2222_3333, Delay: uint32((in[0].at - 500*ms) * 65536 / time.Second),
	}
	equal(t, "block", reports[0].Reports[0], want)
	equal(t, "jitter_ms", r.track().JitterMS, 1)
	if err := rtcp.CompoundPacket(unmarshal(t, in[0].data)).Validate(); err != nil {
		t.Error(err)
	}
}

func TestDuplicatesMakeLossNegative(t *testing.T) {
	r := newRig(t, audio)
	datagrams := speech(&sender.Source{SSRC: 1}, 0, 0, 40)
	r.arrive(audioPort, append(datagrams, datagrams[5:8]...)...)
	r.runTo(4 * time.Second)
	reports, _ := parts[*rtcp.ReceiverReport](r)
	equal(t, "total", reports[0].Reports[0].TotalLost, 1<<24-3)
	equal(t, "fraction", reports[0].Reports[0].FractionLost, 0)
}

func TestReportsComeAtRandomAroundFiveSeconds(t *testing.T) {
	r := newRig(t, audio)
	r.play(audioPort, speech(&sender.Source{SSRC: 1}, 0, 0, 50*1000))
	within(t, "first", r.sent[0].at, 2072*ms, 1027*ms)
	distinct := map[time.Duration]bool{}
	for i := 1; i < len(r.sent); i++ {
		interval := r.sent[i].at - r.sent[i-1].at
		within(t, "interval", interval, 4104*ms, 2053*ms)
		distinct[interval] = true
	}
	within(t, "mean", r.now/time.Duration(len(r.sent)), 5*time.Second, 200*ms)
	equal(t, "distinct intervals", len(distinct), len(r.sent)-1)
}

func TestReportsToASilentSourceFallOnWholeSeconds(t *testing.T) {
	r := newRig(t, audio)
	r.play(audioPort, speech(&sender.Source{SSRC: 1}, 0, 0, 2))
	r.runTo(20 * time.Second)
	if len(r.sent) < 3 {
		t.Fatalf("%d reports", len(r.sent))
	}
	for _, report := range r.sent {
		equal(t, "time past a second", report.at%time.Second, 0)
	}
}

func TestWhereReportsGo(t *testing.T) {
	report := control(t, 100*ms, &rtcp.SenderReport{SSRC: 1})
	for name, c := range map[string]struct {
		attribute, to string
		rtcpFrom      string
		rtcpPort      uint16
		want          string
	}{
		"port + 1":       {want: "127.0.0.2:4001"},
		"rtcp-mux":       {attribute: "a=rtcp-mux\n", want: "127.0.0.2:4000"},
		"back to sender": {rtcpFrom: "127.0.0.2:4444", rtcpPort: audioPort + 1, want: "127.0.0.2:4444"},
		"a=rtcp":         {attribute: "a=rtcp:6001\n", rtcpFrom: "127.0.0.2:4444", rtcpPort: 6001, want: "127.0.0.2:4444"},
		"forged report":  {rtcpFrom: "127.0.0.3:4444", rtcpPort: audioPort + 1, want: "127.0.0.2:4001"},
		"rtcp.to":        {to: "127.0.0.9:9", rtcpFrom: "127.0.0.2:4444", rtcpPort: audioPort + 1, want: "127.0.0.9:9"},
	} {
		r := newRig(t, audio+c.attribute, func(s *config.Stream, _ *pipeline.Env) { s.RTCP.To = c.to })
		r.arrive(audioPort, speech(&sender.Source{SSRC: 1}, 0, 0, 40)...)
		if c.rtcpFrom != "" {
			r.arriveFrom(netip.MustParseAddrPort(c.rtcpFrom), c.rtcpPort, report)
		}
		r.settle()
		equal(t, name, r.sent[0].to.String(), c.want)
	}
}

func TestByeAtExitOnlyToAKnownSource(t *testing.T) {
	for packets, want := range map[int]int{0: 0, 1: 0, 5: 1} {
		r := newRig(t, audio)
		r.play(audioPort, speech(&sender.Source{SSRC: 1}, 0, 0, packets))
		r.stream.Finish()
		byes, _ := parts[*rtcp.Goodbye](r)
		equal(t, "BYEs", len(byes), want)
	}
}

func TestNoRTCPSendsNothing(t *testing.T) {
	r := newRig(t, video+"a=rtcp-fb:96 nack\n", func(s *config.Stream, _ *pipeline.Env) { s.RTCP.Disabled = true })
	r.play(videoPort, slices.Delete(packetize(videoSource(), looped(4)), 50, 52))
	r.stream.Finish()
	equal(t, "datagrams", len(r.sent), 0)
}

func TestBadPartOfACompoundIsSkipped(t *testing.T) {
	r := newRig(t, audio)
	r.arrive(audioPort, speech(&sender.Source{SSRC: 1}, 0, 0, 40)...)
	data := slices.Concat([]byte{0x85, 200, 0, 1, 0, 0, 0, 1}, control(t, 0, rtcp.NewCNAMESourceDescription(1, "door")).Data, []byte{0x80, 203, 9, 9})
	r.arrive(audioPort+1, sender.Datagram{Data: data, At: 100 * ms})
	track := r.settle()
	equal(t, "malformed", track.RTCPMalformed, 1)
	equal(t, "cname", track.CNAME, "door")
}

func TestExtendedReports(t *testing.T) {
	r := newRig(t, audio+"a=rtcp-xr:pkt-loss-rle stat-summary rcvr-rtt=all\n")
	datagrams := speech(&sender.Source{SSRC: 1, Sequence: 100}, 0, 0, 40)
	r.arrive(audioPort, datagrams[3])
	r.arrive(audioPort, slices.Delete(datagrams, 20, 22)...)
	for len(r.sent) == 0 {
		r.runTo(r.now + ms)
	}
	reports, in := parts[*rtcp.ExtendedReport](r)
	losses := reports[0].Reports[0].(*rtcp.LossRLEReportBlock)
	equal(t, "range", [2]uint16{losses.BeginSeq, losses.EndSeq}, [2]uint16{100, 140})
	if want := []rtcp.Chunk{0x4000 | 20, 0x8000 | 0b001111111111111, 0x4000 | 5, 0}; !slices.Equal(losses.Chunks, want) {
		t.Errorf("chunks: got %v, want %v", losses.Chunks, want)
	}
	summary := reports[0].Reports[1].(*rtcp.StatisticsSummaryReportBlock)
	equal(t, "lost and duplicate", [2]uint32{summary.LostPackets, summary.DupPackets}, [2]uint32{2, 1})

	reference := reports[0].Reports[2].(*rtcp.ReceiverReferenceTimeReportBlock)
	r.arrive(audioPort+1, control(t, in[0].at+time.Second+30*ms, &rtcp.ExtendedReport{SenderSSRC: 1, Reports: []rtcp.ReportBlock{
		&rtcp.DLRRReportBlock{Reports: []rtcp.DLRRReport{{SSRC: reports[0].SenderSSRC, LastRR: uint32(reference.NTPTimestamp >> 16), DLRR: 1 << 16}}},
	}}))
	within(t, "round trip", time.Duration(r.settle().RoundTripMS*float64(ms)), 30*ms, ms/10)
}

func TestSRTP(t *testing.T) {
	for suite, profile := range map[string]srtp.ProtectionProfile{
		"AES_CM_128_HMAC_SHA1_80": srtp.ProtectionProfileAes128CmHmacSha1_80,
		"AES_256_CM_HMAC_SHA1_32": srtp.ProtectionProfileAes256CmHmacSha1_32,
		"AEAD_AES_128_GCM":        srtp.ProtectionProfileAeadAes128Gcm,
		"AEAD_AES_256_GCM":        srtp.ProtectionProfileAeadAes256Gcm,
	} {
		t.Run(suite, func(t *testing.T) {
			r, peer := secureRig(t, suite, profile)
			datagrams := seal(t, peer, packetize(videoSource(), looped(2)))
			for _, datagram := range datagrams {
				forged := sender.Datagram{Data: bytes.Clone(datagram.Data), At: datagram.At}
				forged.Data[len(forged.Data)/2+6]++
				r.arriveFrom(otherHost, videoPort, forged)
				r.arrive(videoPort, datagram, datagram)
			}
			r.arrive(videoPort+1, control(t, time.Second, &rtcp.ReceiverReport{SSRC: videoSSRC}, &rtcp.Goodbye{Sources: []uint32{videoSSRC}}))
			track := r.settle()
			r.requirePictures(looped(2))
			equal(t, "unauthenticated", track.PacketsUnauthenticated, int64(len(datagrams)+1))
			equal(t, "replayed", track.PacketsReplayed, int64(len(datagrams)))
			plain, err := peer.DecryptRTCP(nil, r.sent[0].data, nil)
			if err != nil || len(unmarshal(t, plain)) != 2 || r.sent[0].to.Addr() != senderAddr.Addr() {
				t.Errorf("our report to %v: %v", r.sent[0].to, err)
			}
		})
	}
}

func TestSRTPJoinsASenderThatHasWrapped(t *testing.T) {
	r, peer := secureRig(t, "AEAD_AES_128_GCM", srtp.ProtectionProfileAeadAes128Gcm)
	peer.SetROC(videoSSRC, 5)
	r.play(videoPort, seal(t, peer, packetize(videoSource(), h264Clip)))
	r.requirePictures(h264Clip[clipGroup:])
}

func secureRig(t *testing.T, suite string, profile srtp.ProtectionProfile) (*rig, *srtp.Context) {
	keyLength, _ := profile.KeyLen()
	saltLength, _ := profile.SaltLen()
	secret := bytes.Repeat([]byte("0123456789"), 5)[:keyLength+saltLength]
	peer, err := srtp.CreateContext(secret[:keyLength], secret[keyLength:], profile)
	if err != nil {
		t.Fatal(err)
	}
	return newRig(t, video+"a=crypto:1 "+suite+" inline:"+base64.StdEncoding.EncodeToString(secret)+"\n"), peer
}

func seal(t *testing.T, peer *srtp.Context, datagrams []sender.Datagram) []sender.Datagram {
	for i := range datagrams {
		var err error
		if datagrams[i].Data, err = peer.EncryptRTP(nil, datagrams[i].Data, nil); err != nil {
			t.Fatal(err)
		}
	}
	return datagrams
}

func TestReportsGoOnWhileAMutedSenderSendsItsOwn(t *testing.T) {
	r := newRig(t, audio)
	r.arrive(audioPort, speech(&sender.Source{SSRC: 1}, 0, 0, 40)...)
	for at := time.Second; at <= time.Minute; at += time.Second {
		r.arrive(audioPort+1, control(t, at, &rtcp.ReceiverReport{SSRC: 1}))
	}
	r.runTo(10 * time.Minute)
	within(t, "last report", r.sent[len(r.sent)-1].at, time.Minute+21*time.Second, 4*time.Second)
}

func TestLonePacketEarnsNoFeedback(t *testing.T) {
	r := newRig(t, video+"a=rtcp-fb:96 nack\na=rtcp-fb:96 nack pli\n")
	r.arrive(videoPort, packetize(videoSource(), h264Clip[1:])[0])
	r.runTo(time.Minute)
	equal(t, "received", r.track().PacketsReceived, 1)
	equal(t, "datagrams", len(r.sent), 0)
}

func TestLossReportStaysSmallBesideWhatCame(t *testing.T) {
	r, source := newRig(t, audio+"a=rtcp-xr\n", latency(20*ms)), &sender.Source{SSRC: 1}
	for at := time.Duration(0); at < 800*ms; at += 4 * ms {
		r.arrive(audioPort, speech(source, at, 5*at, 1)...)
		source.Sequence += 29
	}
	r.settle()
	reports, _ := parts[*rtcp.ExtendedReport](r)
	equal(t, "chunks", len(reports[0].Reports[0].(*rtcp.LossRLEReportBlock).Chunks), 32+200/4)
}

func TestReplyLeavesFromThePortThatRTCPCameTo(t *testing.T) {
	for _, port := range []uint16{audioPort, audioPort + 1} {
		var endpoints []int
		r := newRig(t, audio, func(_ *config.Stream, env *pipeline.Env) {
			env.Send = func(endpoint int, _ []byte, _ netip.AddrPort) error {
				endpoints = append(endpoints, endpoint)
				return nil
			}
		})
		r.arrive(audioPort, speech(&sender.Source{SSRC: 1}, 0, 0, 40)...)
		r.arrive(port, control(t, 100*ms, &rtcp.SenderReport{SSRC: 1}))
		r.settle()
		equal(t, "endpoint", endpoints[0], r.ports[port])
	}
}

func TestPaddedRTCPIsRead(t *testing.T) {
	r := newRig(t, audio)
	r.arrive(audioPort, speech(&sender.Source{SSRC: 1}, 0, 0, 40)...)
	for i, last := range []rtcp.Packet{
		rtcp.NewCNAMESourceDescription(1, "padded"), &rtcp.ExtendedReport{SenderSSRC: 1}, &rtcp.Goodbye{Sources: []uint32{1}},
	} {
		padded := slices.Concat(control(t, 0, last).Data, []byte{0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 8})
		padded[0], padded[3] = padded[0]|0x20, padded[3]+2
		compound := control(t, time.Duration(800+i)*ms, &rtcp.SenderReport{SSRC: 1})
		compound.Data = append(compound.Data, padded...)
		r.arrive(audioPort+1, compound)
	}
	track := r.settle()
	equal(t, "malformed", track.RTCPMalformed, 0)
	equal(t, "name", track.CNAME, "padded")
	r.requireLog("said BYE")
}
