package extract

import (
	"bytes"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"

	ct "github.com/rxd/rxd/internal/sim/capturetest"
	"github.com/rxd/rxd/internal/sim/sender"
)

const camera, viewer = "192.0.2.1:554", "192.0.2.2:40000"

func contents(o outcome) []string { return slices.Sorted(maps.Values(o.files)) }

// rtspSession returns a connection whose tracks have one payload type and one
// SSRC, on other channels than were asked for. The laws differ, so that only the
// SETUPs tell the first two apart.
func rtspSession() (packets []ct.Packet, description string) {
	description = ct.SDP("0.0.0.0",
		"m=audio 0 RTP/AVP 96", "a=rtpmap:96 PCMU/8000", "a=control:track1",
		"m=audio 0 RTP/AVP 96", "a=rtpmap:96 PCMA/8000", "a=control:rtsp://10.0.0.9/live/track11",
		"m=video 0 RTP/AVP 96", "a=rtpmap:96 H264/90000", "a=control:track2")
	var requests []ct.Packet
	answers := []ct.Packet{ct.Message(camera, viewer, "RTSP/1.0 200 OK", description)}
	for i, name := range []string{"track11", "track1", "track2"} {
		headers := func(channel int) string {
			return fmt.Sprintf("\r\nCSeq: %d\r\nTransport: RTP/AVP/TCP;interleaved=%d-%d", i, channel, channel+1)
		}
		requests = append(requests, ct.Message(viewer, camera, "SETUP rtsp://camera/live/"+name+" RTSP/1.0"+headers(2*i), ""))
		answers = append(answers, ct.Later(2*time.Millisecond, []ct.Packet{ct.Message(camera, viewer, "RTSP/1.0 200 OK"+headers(2*i+2), "")})...)
	}
	alaw := ct.Speech(camera, viewer, 1, 96, 10)
	for _, packet := range alaw {
		copy(packet.Data[12:], spoken(2))
	}
	media := ct.Merge(ct.Framed("$\x02", alaw), ct.Framed("$\x04", ct.Speech(camera, viewer, 1, 96, 10)), ct.Framed("$\x06", ct.Video(camera, viewer, 1)))
	fromCamera := ct.Segments(len(answers[0].Data), append(answers, ct.Later(10*time.Millisecond, media)...)...)
	return ct.Merge(fromCamera, ct.Later(time.Millisecond, ct.Segments(1460, requests...))), description
}

func TestRTSPOverTCP(t *testing.T) {
	packets, description := rtspSession()
	rough := slices.Concat(packets[:20], packets[21:30], packets[20:21], packets[25:])
	for _, packets := range [][]ct.Packet{packets, rough} {
		o := trial{packets: packets, output: "{track}"}.run(t)
		// Its packets wait for a segment to fill, so it starts late, behind A-law's silence.
		o.files["1"] = strings.TrimPrefix(o.files["1"], strings.Repeat("\xd5", 480))
		if want := map[string]string{"0": spoken(1), "1": spoken(2), "2": video()}; o.err != nil || !maps.Equal(o.files, want) || o.warnings != "" {
			t.Errorf("wrote %d files with warnings %q; %v", len(o.files), o.warnings, o.err)
		}
	}
	o := trial{packets: packets}.run(t)
	if o.err != nil || len(o.files) != 3 || o.files["192.0.2.2_40000-6_00000001.raw"] != video() {
		t.Errorf("the folder has %v; %v", slices.Collect(maps.Keys(o.files)), o.err)
	}
	for _, tr := range []trial{{}, {sdp: description}, {codec: "h264"}} {
		tr.packets, tr.output, tr.track = packets, "out", "video"
		if o := tr.run(t); o.err != nil || o.files["out"] != video() {
			t.Errorf("%+v: wrote %d bytes; %v", tr.codec+tr.sdp, len(o.files["out"]), o.err)
		}
	}
}

func TestAConnectionFromItsMiddleWithASegmentMissing(t *testing.T) {
	const size, frameSize = 1000, 12 + 160
	for _, prefix := range []string{"", "$\x00"} {
		segments := ct.Segments(size, ct.Framed(prefix, ct.Speech(camera, viewer, 1, 0, 100))...)
		o := trial{packets: slices.Concat(segments[1:8], segments[9:]), output: "out"}.run(t)
		frame := frameSize + 2 + len(prefix)
		missed, lost := size/frame+1, int64((9*size-1)/frame-8*size/frame+1)
		if o.err != nil || len(o.files["out"]) != (100-missed)*160 || o.report.Tracks[0].PacketsLost != lost {
			t.Errorf("%q: wrote %d bytes, and counted %+v; %v", prefix, len(o.files["out"]), o.report.Tracks, o.err)
		}
	}
}

func TestPlainMPEGTS(t *testing.T) {
	var stream []byte
	for i := range 300 {
		stream = append(append(stream, 0x47, 1, 0, 0x10|byte(i%16)), bytes.Repeat([]byte{0x80}, 184)...)
	}
	for _, size := range []int{1316, 1472} { // the second may start as RTP does
		var datagrams []sender.Datagram
		for _, payload := range sender.Bare(stream, size, 900, 90000) {
			datagrams = append(datagrams, sender.Datagram{Data: payload.Data, At: payload.At})
		}
		for _, output := range []string{"", "out"} {
			o := trial{packets: ct.Flow(alice, bob, datagrams), output: output}.run(t)
			if o.err != nil || !slices.Equal(contents(o), []string{string(stream)}) || o.report.Tracks[0].BytesReceived != int64(len(stream)) {
				t.Errorf("%d bytes each, to %q: wrote %d files, and counted %+v; %v", size, output, len(o.files), o.report.Tracks, o.err)
			}
		}
	}
}

func TestOneOutputTakesAllOfASenderOrSaysWhatItLeftOut(t *testing.T) {
	unknown := ct.Speech(alice, "192.0.2.2:4002", 0xFF, 97, 10)
	for name, packets := range map[string][]ct.Packet{
		"a port each": ct.Merge(ct.Video(alice, bobVideo, 3), speech(alice, bob, 1), speech(alice, "192.0.2.2:6000", 2), unknown),
		"one port":    ct.Merge(ct.Video(alice, bob, 3), speech(alice, bob, 1), speech(alice, bob, 2), unknown),
	} {
		o := trial{packets: packets, output: "{track}"}.run(t)
		want := map[string]string{"0": video(), "1": spoken(1), "2": spoken(2)}
		if o.err != nil || !maps.Equal(o.files, want) || strings.Count(o.warnings, "\n") != 1 || !strings.Contains(o.warnings, "skipped stream 0x000000ff") {
			t.Errorf("%s: wrote %d files with warnings %q; %v", name, len(o.files), o.warnings, o.err)
		}
	}
	for name, tr := range map[string]trial{
		"a port":        {packets: ct.Merge(speech(alice, bob, 1), ct.Video(alice, bob, 3)), port: 4000},
		"a partial SDP": {packets: ct.Merge(speech(alice, bob, 1), ct.Video(alice, bobVideo, 3)), sdp: ct.SDP("127.0.0.1", videoLines)},
	} {
		tr.output = "out"
		if o := tr.run(t); o.err != nil || o.files["out"] != video() || !strings.Contains(o.warnings, "skipped stream 0x00000001") {
			t.Errorf("%s: wrote %d bytes with warnings %q; %v", name, len(o.files["out"]), o.warnings, o.err)
		}
	}
}

func TestACallThatGoesOnInOpusIsWrittenWhole(t *testing.T) {
	const silence = "\xf8\xff\xfe"
	call := changing([]uint8{8, 111}, sender.Bare([]byte(spoken(1)), 160, 160, 8000), sender.Bare(bytes.Repeat([]byte(silence), 200), 3, 960, 48000))
	for _, tr := range []trial{{}, {output: "out"}, {output: "out", codec: "opus"}} {
		tr.packets = call
		if o := tr.run(t); o.err != nil || strings.Join(contents(o), "") != spoken(1)+strings.Repeat(silence, 200) {
			t.Errorf("to %q with %q: wrote %d bytes; %v", tr.output, tr.codec, len(strings.Join(contents(o), "")), o.err)
		}
	}
}

func TestRetransmissionsAreFoundWithoutAnSDP(t *testing.T) {
	packets := ct.Video(alice, bobVideo, 1)
	for i := range uint16(3) {
		var lost rtp.Packet
		packet := &packets[10+5*i]
		if err := lost.Unmarshal(packet.Data); err != nil {
			t.Fatal(err)
		}
		lost.Payload = append([]byte{byte(lost.SequenceNumber >> 8), byte(lost.SequenceNumber)}, lost.Payload...)
		lost.SSRC, lost.PayloadType, lost.SequenceNumber = 2, 97, i
		packet.Data, _ = lost.Marshal()
		packet.At += 100 * time.Millisecond
	}
	for _, output := range []string{"", "out"} {
		o := trial{packets: ct.Merge(packets), output: output}.run(t)
		if o.err != nil || !slices.Equal(contents(o), []string{video()}) || o.report.Tracks[0].PacketsRepaired != 3 || o.warnings != "" {
			t.Errorf("got %d files, %+v and %q; %v", len(o.files), o.report.Tracks, o.warnings, o.err)
		}
	}
}

func TestREDIsFoundWithoutAnSDP(t *testing.T) {
	packets := ct.Video(alice, bobVideo, 1)
	for i := range packets {
		packets[i].Data = slices.Insert(packets[i].Data, 12, 127)
	}
	if o := (trial{packets: packets}).run(t); o.err != nil || !slices.Equal(contents(o), []string{video()}) || o.warnings != "" {
		t.Errorf("got %d files and %q; %v", len(o.files), o.warnings, o.err)
	}
}

func TestAKeyIsNotUsedOnClearPackets(t *testing.T) {
	offer := sip("192.0.2.2", "192.0.2.1", ct.SDP("192.0.2.2", videoLines+cryptoLine(1, 1)))
	if o := (trial{packets: append(offer, ct.Video(alice, bobVideo, 1)...), output: "out"}).run(t); o.err != nil || o.files["out"] != video() {
		t.Errorf("wrote %d bytes; %v", len(o.files["out"]), o.err)
	}
}
