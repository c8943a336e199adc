package probe

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"

	"github.com/rxd/rxd/internal/input/capture"
	"github.com/rxd/rxd/internal/rtcp/report"
	ct "github.com/rxd/rxd/internal/sim/capturetest"
	"github.com/rxd/rxd/internal/sim/sender"
)

const (
	alice = "192.0.2.1:4000"
	bob   = "192.0.2.2:4000"
)

func feed(s *Survey, flows ...[]ct.Packet) *Result {
	reader, _ := capture.NewReader(bytes.NewReader(ct.Pcap(slices.Concat(flows...))))
	for packet, err := reader.Next(); err == nil; packet, err = reader.Next() {
		s.Add(packet)
	}
	return s.Result(reader.Tally())
}

// surveyOf takes the flows one after another.
func surveyOf(flows ...[]ct.Packet) *Result { return feed(NewSurvey(), flows...) }

func only(t *testing.T, r *Result) *Stream {
	t.Helper()
	if len(r.Streams) != 1 {
		t.Fatalf("found %d streams, want 1", len(r.Streams))
	}
	return r.Streams[0]
}

func numbered(numbers ...uint16) []ct.Packet {
	var datagrams []sender.Datagram
	for _, number := range numbers {
		source := sender.Source{Sequence: number}
		datagrams = append(datagrams, source.Packet(sender.Payload{}))
	}
	return ct.Flow(alice, bob, datagrams)
}

func TestCounters(t *testing.T) {
	for name, c := range map[string]struct {
		numbers                     []uint16
		lost, reordered, duplicates int64
	}{
		"wrap":                {[]uint16{65534, 65535, 0, 1}, 0, 0, 0},
		"loss":                {[]uint16{1, 2, 3, 7, 2000}, 1995, 0, 0},
		"reordered at first":  {[]uint16{1, 65535, 0, 2}, 0, 2, 0},
		"copies hide no loss": {[]uint16{1, 1, 2, 2, 4, 4, 5, 2}, 1, 0, 4},
		"strays":              {[]uint16{1, 2, 3, 30000, 30001, 4, 50000, 5}, 0, 0, 0},
		"restart":             {[]uint16{1, 2, 4, 30001, 30000, 30002, 30004}, 2, 1, 0},
		"restart with copies": {[]uint16{1, 2, 3, 30000, 30000, 30001, 30001, 30002}, 0, 0, 2},
	} {
		s := only(t, surveyOf(numbered(c.numbers...)))
		if s.Packets != int64(len(c.numbers)) || s.Lost != c.lost || s.Reordered != c.reordered || s.Duplicates != c.duplicates {
			t.Errorf("%s: got %+v", name, s)
		}
	}
}

func TestJitterIsThatOfTheReports(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	packets := ct.Speech(alice, bob, 1, 0, 1000)
	var reception report.Reception
	for i := range packets {
		packets[i].At += time.Duration(random.IntN(15_000)) * time.Microsecond
		reception.Time(uint32(i*160), ct.Start.Add(packets[i].At), 8000)
	}
	s, want := only(t, surveyOf(packets)), reception.Jitter().Seconds()*1000
	if math.Abs(*s.JitterMS-want) > 0.01 || s.Duration != packets[999].At-packets[0].At {
		t.Errorf("got %v ms over %v, want %v ms", *s.JitterMS, s.Duration, want)
	}
}

func TestOtherUDPIsNotRTP(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	flow := func(to string, shape func(data []byte, i int)) []ct.Packet {
		datagrams := make([]sender.Datagram, 3000)
		for i := range datagrams {
			data := make([]byte, 60)
			for j := range data {
				data[j] = byte(random.Uint32())
			}
			shape(data, i)
			datagrams[i].Data = data
		}
		return ct.Flow(alice, to, datagrams)
	}
	dns := func(flags ...uint16) func([]byte, int) {
		return func(data []byte, i int) {
			binary.BigEndian.PutUint16(data[2:], flags[i%len(flags)])
			copy(data[4:], []byte{0, 1, 0, 0, 0, 0, 0, 1})
		}
	}
	r := surveyOf(
		flow("192.0.2.2:53", dns(0x8180, 0x8182, 0x8183)),
		flow("192.0.2.2:5300", dns(0x0100, 0x0120)),
		flow("192.0.2.2:443", func(data []byte, _ int) { copy(data[1:], "connection id") }),
		flow("192.0.2.2:4500", func(data []byte, i int) { binary.BigEndian.PutUint64(data, 0x80001234<<32|uint64(i)) }),
		flow("192.0.2.2:7", func(data []byte, _ int) { data[0], data[1] = 0x80, 0; clear(data[8:]) }),
		flow("192.0.2.2:9", func([]byte, int) {}),
	)
	if len(r.Streams) > 0 || !strings.Contains(r.Summary(), "other UDP (to port 7, 53, ") {
		t.Errorf("found %d streams in %s", len(r.Streams), r.Summary())
	}
}

func TestCodecsWithoutAnSDP(t *testing.T) {
	noisy := slices.Concat(ct.Speech(alice, bob, 1, 13, 20), ct.Speech(alice, bob, 1, 8, 5))
	for _, c := range []struct {
		packets        []ct.Packet
		codec          string
		evidence       Evidence
		wantedObstacle string
	}{
		{ct.Video(alice, bob, 1), "h264", FromPayload, ""},
		{ct.Video(alice, bob, 1)[20:], "h264", FromPayload, ""},
		{ct.Speech(alice, bob, 1, 0, 5), "pcmu", FromStaticType, ""},
		{noisy, "pcma", FromStaticType, ""},
		{ct.Speech(alice, bob, 1, 4, 5), "g723", FromStaticType, "not supported"},
		{ct.Speech(alice, bob, 0xFF, 111, 500), "", "", "--codec"},
	} {
		s := only(t, surveyOf(c.packets))
		if s.Format.Name != c.codec || s.Evidence != c.evidence || !strings.Contains(s.Obstacle(), c.wantedObstacle) || (c.wantedObstacle == "") != (s.Obstacle() == "") {
			t.Errorf("got %q from %q (%s), want %q from %q", s.Format.Name, s.Evidence, s.Obstacle(), c.codec, c.evidence)
		}
	}
}

func TestAFloodOfFlowsIsBounded(t *testing.T) {
	s := NewSurvey()
	video := ct.Video(alice, bob, 1<<31)
	feed(s, video[:10])
	junk := capture.Packet{To: netip.MustParseAddrPort(bob), Data: append([]byte{0x80, 96}, make([]byte, 2000)...)}
	for ssrc := range uint32(4 * maxStreams) {
		binary.BigEndian.PutUint32(junk.Data[8:], ssrc)
		for number := range 1 + 2*byte(ssrc%2) { // every other one passes for a stream
			junk.Data[3] = number
			s.Add(&junk)
		}
	}
	r := feed(s, video[10:])
	if len(r.Streams) > maxStreams || len(r.Unconfirmed) > 2*maxCandidates || s.recognizer.held > maxSampleBytes+len(junk.Data) {
		t.Errorf("kept %d streams, %d candidates and %d bytes", len(r.Streams), len(r.Unconfirmed), s.recognizer.held)
	}
	i := slices.IndexFunc(r.Streams, func(s *Stream) bool { return s.SSRC == 1<<31 })
	if i < 0 || r.Streams[i].Packets != int64(len(video)) || r.Streams[i].Format.Name != "h264" || !strings.Contains(r.Warnings[0], "limit of 16384 streams") {
		t.Errorf("the real stream is harmed, or the limit is not named in %q", r.Warnings)
	}
}

// FuzzSurvey reads its input as packets, each behind a byte of flags.
func FuzzSurvey(f *testing.F) {
	const separator = "\xfe\xfd"
	invite := ct.Message(bob, alice, "INVITE sip:a SIP/2.0", ct.SDP("192.0.2.2", "m=audio 4000 RTP/AVP 96", "a=rtpmap:96 opus/48000/2"))
	for _, flags := range []byte{0, 1} {
		seed := append([]byte{flags}, invite.Data...)
		for number := range uint16(4) {
			packet, _ := rtp.Packet{Header: rtp.Header{Version: 2, PayloadType: 96, SequenceNumber: number}, Payload: []byte{0x41, 0x9a}}.Marshal()
			seed = slices.Concat(seed, []byte(separator+"\x00"), packet)
		}
		f.Add(seed)
	}
	f.Add([]byte("\x01RTSP/1.0 200 OK\r\nl: 30\r\nTransport: client_port=4000\r\n\r\nv=0\n" + separator + "\x01m=video 0 RTP/AVP 96 33 34\n"))
	f.Fuzz(func(t *testing.T, input []byte) {
		var packets []ct.Packet
		var sequence uint32
		for part := range bytes.SplitSeq(input, []byte(separator)) {
			if len(part) > 0 {
				packets = append(packets, ct.Packet{
					From: netip.MustParseAddrPort(alice), To: netip.MustParseAddrPort(bob), At: time.Duration(len(packets)) * time.Millisecond,
					Data: part[1:], TCP: part[0]&1 != 0, Sequence: sequence + uint32(int8(part[0])>>1),
				})
				sequence += uint32(part[0]&1) * uint32(len(part)-1)
			}
		}
		r := surveyOf(packets)
		var counted int64
		for _, s := range slices.Concat(r.Streams, r.Unconfirmed) {
			counted += s.Packets
			if s.Lost < 0 || s.Duplicates+s.Reordered >= s.Packets || s.Format.Name != "" && s.Format.Type != s.Types[0] {
				t.Fatalf("impossible stream %+v", s)
			}
		}
		if counted > r.Tally.UDP && r.Tally.TCP == 0 {
			t.Fatalf("counted %d of %d packets", counted, r.Tally.UDP)
		}
		var shown strings.Builder
		if err := r.WriteJSON(&shown, Invocation{}); err != nil {
			t.Fatal(err)
		}
		fmt.Fprint(&shown, r.Table(Invocation{}, math.MaxInt), r.Summary())
		if strings.ContainsFunc(shown.String(), func(r rune) bool { return r < ' ' && r != '\n' || r >= 0x7F && r < 0xA0 }) {
			t.Fatalf("a control character is in %q", shown.String())
		}
	})
}
