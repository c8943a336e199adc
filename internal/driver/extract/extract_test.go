package extract

import (
	"bytes"
	"errors"
	"maps"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtp"
	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/rxd/rxd/internal/input/capture"
	"github.com/rxd/rxd/internal/observe/stats"
	"github.com/rxd/rxd/internal/settings/config"
	"github.com/rxd/rxd/internal/settings/plan"
	ct "github.com/rxd/rxd/internal/sim/capturetest"
	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
)

const (
	alice = "192.0.2.1:4000"
	bob   = "192.0.2.2:4000"
	// bobVideo is the port of the section in videoLines.
	bobVideo = "192.0.2.2:5004"

	videoLines = "m=video 5004 RTP/AVP 96\r\na=rtpmap:96 H264/90000\r\na=fmtp:96 packetization-mode=1"
	audioLines = "m=audio 4000 RTP/AVP 0"
)

// A trial is one run. Its output is out, in a folder of its own, unless set.
type trial struct {
	packets []ct.Packet
	sdp     string
	output  string
	track   string
	codec   string
	ssrc    *uint32
	port    uint16
	host    string
}

type outcome struct {
	files    map[string]string // content by name
	report   stats.Report
	warnings string
	err      error
}

func (tr trial) options(tb testing.TB, folder string) Options {
	tb.Helper()
	options := Options{
		Program: "rxd", Capture: ct.File(tb, ct.Pcap(tr.packets)), Port: tr.port, Logger: zap.NewNop(), Starting: func(*plan.Stream) {},
		Stream: config.Stream{
			Codec: tr.codec, SSRC: tr.ssrc, Latency: config.Latency{Fixed: true, Wait: 2 * time.Second},
			Outputs: []config.Output{{Path: folder + "/" + tr.output, Track: tr.track, Format: "raw"}},
		},
	}
	options.Host, _ = netip.ParseAddr(tr.host)
	if tr.sdp != "" {
		options.Stream.SDP = filepath.Join(tb.TempDir(), "given.sdp")
		if err := os.WriteFile(options.Stream.SDP, []byte(tr.sdp), 0o600); err != nil {
			tb.Fatal(err)
		}
	}
	return options
}

func (tr trial) run(t *testing.T, adjust ...func(*Options)) outcome {
	t.Helper()
	folder := t.TempDir()
	options := tr.options(t, folder)
	core, logs := observer.New(zap.WarnLevel)
	options.Logger = zap.New(core)
	for _, change := range adjust {
		change(&options)
	}
	o := outcome{files: map[string]string{}}
	o.report, o.err = Run(t.Context(), options)
	for _, entry := range logs.All() {
		o.warnings += entry.Message + "\n"
	}
	for _, stream := range o.report.Streams {
		for _, p := range stream.Problems {
			o.warnings += p.Name + ": " + p.Detail + "\n"
		}
	}
	entries, _ := os.ReadDir(folder)
	for _, entry := range entries {
		content, err := os.ReadFile(filepath.Join(folder, entry.Name()))
		if err != nil {
			t.Fatal(err)
		}
		o.files[entry.Name()] = string(content)
	}
	return o
}

func speech(from, to string, ssrc uint32) []ct.Packet { return ct.Speech(from, to, ssrc, 0, 10) }

// spoken is what is written of speech.
func spoken(ssrc byte) string { return string(bytes.Repeat([]byte{ssrc}, 1600)) }

func video() string { return joined(clip.H264()) }

func joined(units []clip.Unit) string {
	var data []byte
	for _, unit := range units {
		data = append(data, unit.Data...)
	}
	return string(data)
}

func sip(from, to, body string) []ct.Packet {
	return []ct.Packet{ct.Message(from+":5060", to+":5060", "SIP/2.0 200 OK", body)}
}

func TestChoosesTheStreamThatIsMeant(t *testing.T) {
	call := ct.Merge(speech(alice, bob, 1), speech(bob, alice, 2))
	film := ct.Video(alice, bobVideo, 3)
	both := ct.Merge(film, speech(alice, bob, 1))
	dynamic := ct.Speech(alice, bob, 0xFF, 96, 10)
	dynamicLines := "m=audio 0 RTP/AVP 96\r\na=rtpmap:96 PCMU/8000"
	rtsp := ct.SDP("0.0.0.0", dynamicLines, strings.Replace(videoLines, "5004", "0", 1))
	var twice []ct.Packet
	for _, packet := range film {
		twice = append(twice, packet, packet)
	}
	for name, c := range map[string]struct {
		trial
		want string
	}{
		"a static type":               {trial{packets: speech(alice, bob, 1)}, spoken(1)},
		"a recognised codec":          {trial{packets: film}, video()},
		"every packet twice":          {trial{packets: twice}, video()},
		"a named codec":               {trial{packets: dynamic, codec: "pcmu"}, spoken(0xFF)},
		"the SDP in the capture":      {trial{packets: append(sip("192.0.2.2", "192.0.2.1", ct.SDP("192.0.2.2", "m=audio 4000 RTP/AVP 96", "a=rtpmap:96 PCMU/8000")), dynamic...)}, spoken(0xFF)},
		"by SSRC":                     {trial{packets: call, ssrc: new(uint32(2))}, spoken(2)},
		"by host":                     {trial{packets: call, host: "192.0.2.2"}, spoken(1)},
		"by port":                     {trial{packets: both, port: 5004}, video()},
		"by kind":                     {trial{packets: both, track: "audio"}, spoken(1)},
		"by codec":                    {trial{packets: both, codec: "h264"}, video()},
		"by the SDP's address":        {trial{packets: call, sdp: ct.SDP("192.0.2.1", audioLines)}, spoken(2)},
		"by the SDP's port":           {trial{packets: append(speech(alice, "192.0.2.2:9", 7), both...), sdp: ct.SDP("127.0.0.1", audioLines)}, spoken(1)},
		"the one that fits the SDP":   {trial{packets: both, sdp: ct.SDP("127.0.0.1", "m=audio 9 RTP/AVP 0")}, spoken(1)},
		"one type for two: video":     {trial{packets: ct.Merge(film, dynamic), sdp: rtsp, track: "video"}, video()},
		"one type for two: audio":     {trial{packets: ct.Merge(film, dynamic), sdp: rtsp, track: "0"}, spoken(0xFF)},
		"one track of an SDP's two":   {trial{packets: both, sdp: ct.SDP("192.0.2.2", videoLines, audioLines), port: 4000}, spoken(1)},
		"one packet on an SDP's port": {trial{packets: call[:1], sdp: ct.SDP("127.0.0.1", audioLines)}, spoken(1)[:160]},
	} {
		c.output = "out"
		if o := c.run(t); o.err != nil || o.files["out"] != c.want {
			t.Errorf("%s: wrote %d bytes, want %d; %v", name, len(o.files["out"]), len(c.want), o.err)
		}
	}
}

func TestAPortsSendersAreFollowed(t *testing.T) {
	packets := append(ct.Video(alice, bobVideo, 1), ct.Later(3*time.Second, ct.Video("192.0.2.9:2", bobVideo, 2))...)
	for _, tr := range []trial{{port: 5004}, {sdp: ct.SDP("127.0.0.1", strings.Replace(videoLines, "5004", "9", 1))}} {
		tr.packets, tr.output = packets, "out"
		if o := tr.run(t); o.err != nil || o.files["out"] != video()+video() {
			t.Errorf("wrote %d bytes; %v", len(o.files["out"]), o.err)
		}
	}
}

func TestEachTrackOfAnSDPFindsItsStream(t *testing.T) {
	for name, packets := range map[string][]ct.Packet{
		"on other ports":       ct.Merge(ct.Video(alice, "192.0.2.2:7000", 3), speech(alice, "192.0.2.2:7001", 1)),
		"on one port and SSRC": ct.Merge(ct.Video(alice, bob, 1), speech(alice, bob, 1)),
	} {
		o := trial{packets: packets, sdp: ct.SDP("127.0.0.1", videoLines, audioLines), output: "{track}"}.run(t)
		if o.err != nil || o.files["0"] != video() || o.files["1"] != spoken(1) {
			t.Errorf("%s: wrote %d and %d bytes; %v", name, len(o.files["0"]), len(o.files["1"]), o.err)
		}
	}
}

func TestTheCapturesOwnSDPGivesTracks(t *testing.T) {
	answer := sip("192.0.2.2", "192.0.2.1", ct.SDP("192.0.2.2", videoLines, audioLines))
	received := slices.Concat(answer, ct.Merge(ct.Video(alice, bobVideo, 3), speech(alice, bob, 1)))
	call := ct.Merge(received, speech(bob, alice, 2))
	both := map[string]string{"0": video(), "1": spoken(1)}
	for name, c := range map[string]struct {
		trial
		want map[string]string
	}{
		"all":           {trial{packets: received}, both},
		"one direction": {trial{packets: call, host: "192.0.2.2"}, both},
		"by number":     {trial{packets: received, track: "1"}, map[string]string{"1": spoken(1)}},
	} {
		c.output = "{track}"
		if o := c.run(t); o.err != nil || !maps.Equal(o.files, c.want) || o.warnings != "" {
			t.Errorf("%s: wrote %v with warnings %q; %v", name, slices.Collect(maps.Keys(o.files)), o.warnings, o.err)
		}
	}
	for want, tr := range map[string]trial{
		"--format mkv":        {packets: received, output: "out"},
		"there are 3 streams": {packets: call, output: "{track}"},
	} {
		if o := tr.run(t); o.err == nil || !strings.Contains(o.err.Error(), want) || errors.As(o.err, new(SettingsError)) || len(o.files) > 0 {
			t.Errorf("got %v and %d files, want %q", o.err, len(o.files), want)
		}
	}
}

// changing returns one source's packets, each run with a payload type of its own.
func changing(types []uint8, runs ...[]sender.Payload) []ct.Packet {
	var datagrams []sender.Datagram
	source, start := sender.Source{SSRC: 1}, time.Duration(0)
	for i, run := range runs {
		source.PayloadType = types[i]
		for _, payload := range run {
			payload.At += start
			datagrams = append(datagrams, source.Packet(payload))
		}
		start = datagrams[len(datagrams)-1].At + 20*time.Millisecond
	}
	return ct.Flow(alice, bob, datagrams)
}

func TestAChangeOfCodecIsFollowed(t *testing.T) {
	talk := func(fill byte, from, count int) (payloads []sender.Payload) {
		for i := range count {
			payloads = append(payloads, sender.Payload{
				Data: bytes.Repeat([]byte{fill}, 160), Timestamp: int64(from+i) * 160, At: time.Duration(i) * 20 * time.Millisecond,
			})
		}
		return payloads
	}
	invite := func(lines ...string) []ct.Packet { return sip("192.0.2.2", "192.0.2.1", ct.SDP("192.0.2.2", lines...)) }
	call := changing([]uint8{0, 97}, talk(1, 0, 10), talk(2, 10, 10))
	h264, _ := sender.H264(clip.H264(), sender.H264Options{Mode: 1})
	h265, _ := sender.H265(clip.H265(), sender.H265Options{})
	for name, c := range map[string]struct {
		packets []ct.Packet
		want    string
	}{
		"by a re-INVITE":          {slices.Concat(invite(audioLines), call[:10], invite("m=audio 4000 RTP/AVP 97", "a=rtpmap:97 PCMA/8000"), call[10:]), spoken(1) + spoken(2)},
		"to an unsupported codec": {changing([]uint8{0, 4}, talk(1, 0, 10), talk(2, 10, 20)), spoken(1)},
		"between recognised ones": {changing([]uint8{96, 98}, h264, h265), video() + joined(clip.H265())},
	} {
		o, got := trial{packets: c.packets, output: "out"}.run(t), ""
		for _, file := range slices.Sorted(maps.Keys(o.files)) {
			got += o.files[file]
		}
		if o.err != nil || got != c.want {
			t.Errorf("%s: wrote %d bytes, want %d; %v", name, len(got), len(c.want), o.err)
		}
	}
}

func TestRefusalsSayWhatCame(t *testing.T) {
	call := ct.Merge(speech(alice, bob, 1), speech(bob, alice, 2))
	film := ct.Video(alice, bobVideo, 1)
	for want, tr := range map[string]trial{
		"there are 2 streams":                        {packets: call},
		"--ssrc 0x00000002 -o":                       {packets: call, port: 4000},
		"2 streams fit track 0":                      {packets: call, sdp: ct.SDP("127.0.0.1", audioLines)},
		"no stream matches --port 9":                 {packets: call, port: 9},
		"asks for h264 with payload type 96":         {packets: call, sdp: ct.SDP("127.0.0.1", videoLines)},
		"no stream matches --track":                  {packets: call, track: "video"},
		"give --sdp FILE, or --codec":                {packets: ct.Speech(alice, bob, 0xFF, 96, 10)},
		`"g723" is not supported`:                    {packets: ct.Speech(alice, bob, 1, 4, 10)},
		"holds 1 packet: 1 other UDP (to port 5060)": {packets: sip("192.0.2.1", "192.0.2.2", "")},
		"parameter sets (SPS and PPS) have not come": {packets: film[len(film)-8:], codec: "h264"},
	} {
		tr.output = "out"
		o := tr.run(t)
		if o.err == nil || !strings.Contains(o.err.Error(), want) || errors.As(o.err, new(SettingsError)) || len(o.files) > 0 {
			t.Errorf("got %v and %d files, want %q", o.err, len(o.files), want)
		}
	}
}

func TestBadSettingsAreFoundBeforeTheCaptureIsRead(t *testing.T) {
	for want, tr := range map[string]trial{
		"not supported":    {codec: "h266"},
		"no media section": {sdp: "v=0"},
		"--track":          {sdp: ct.SDP("127.0.0.1", videoLines, audioLines)},
	} {
		tr.output = "out"
		if o := tr.run(t); !errors.As(o.err, new(SettingsError)) || !strings.Contains(o.err.Error(), want) {
			t.Errorf("got %v, want %q", o.err, want)
		}
	}
}

func TestTruncatedPacketsAreNeverWritten(t *testing.T) {
	snapped := func(o *Options) { o.Capture = ct.File(t, ct.Snapped(speech(alice, bob, 1), 100)) }
	for _, tr := range []trial{{output: "out"}, {output: "out", sdp: ct.SDP("192.0.2.2", audioLines)}, {}} {
		if o := tr.run(t, snapped); o.err == nil || !strings.Contains(o.err.Error(), "snap length of 100 bytes") || len(o.files) > 0 {
			t.Errorf("got %v and %d files", o.err, len(o.files))
		}
	}
}

func TestAFolderTakesEveryStream(t *testing.T) {
	packets := ct.Merge(speech(alice, bob, 1), speech(alice, bob, 2), speech(bob, alice, 1), ct.Video("[2001:db8::1]:2", "[2001:db8::2]:4", 3),
		ct.Speech(alice, bob, 0xFF, 97, 10))
	want := map[string]string{
		"192.0.2.2_4000_00000001.raw": spoken(1), "192.0.2.2_4000_00000002.raw": spoken(2),
		"192.0.2.1_4000_00000001.raw": spoken(1), "2001-db8--2_4_00000003.raw": video(),
	}
	o := trial{packets: packets}.run(t)
	if o.err != nil || !maps.Equal(o.files, want) || len(o.report.Tracks) != 4 || !strings.Contains(o.warnings, "no_file: skipped stream 0x000000ff") {
		t.Errorf("wrote %v with warnings %q; %v", slices.Collect(maps.Keys(o.files)), o.warnings, o.err)
	}

	want["192.0.2.2_4000_000000ff.raw"] = spoken(0xFF)
	for _, tr := range []trial{{codec: "pcma"}, {sdp: ct.SDP("127.0.0.1", "m=audio 0 RTP/AVP 97", "a=rtpmap:97 PCMA/8000")}} {
		tr.packets = packets
		if o := tr.run(t); o.err != nil || !maps.Equal(o.files, want) {
			t.Errorf("wrote %v; %v", slices.Collect(maps.Keys(o.files)), o.err)
		}
	}
}

func TestRetransmissionsRepairTheirStream(t *testing.T) {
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
	sdp := ct.SDP("192.0.2.2", strings.Replace(videoLines, "AVP 96", "AVPF 96 97", 1), "a=rtpmap:97 rtx/90000", "a=fmtp:97 apt=96")
	packets = ct.Merge(packets)
	signalled := append(sip("192.0.2.2", "192.0.2.1", sdp), packets...)
	for _, tr := range []trial{{packets: signalled}, {packets: signalled, output: "out"}, {packets: signalled, output: "out", ssrc: new(uint32(1))}, {packets: packets, sdp: sdp}} {
		o := tr.run(t)
		if o.err != nil || !slices.Equal(slices.Collect(maps.Values(o.files)), []string{video()}) || o.report.Tracks[0].PacketsRepaired != 3 {
			t.Errorf("got %d files and %+v; %v", len(o.files), o.report.Tracks, o.err)
		}
	}
}

func TestStreamsOpenAtOnceAreBounded(t *testing.T) {
	var flows [][]ct.Packet
	for ssrc := range uint32(maxOpen + 1) {
		flows = append(flows, ct.Speech(alice, bob, ssrc, 0, 3))
	}
	afterwards := ct.Later(time.Second, speech(bob, alice, 1))
	o := trial{packets: ct.Merge(append(flows, afterwards)...)}.run(t)
	if o.err != nil || len(o.files) != maxOpen+1 || strings.Count(o.warnings, "the limit is 1000 streams at once") != 1 {
		t.Errorf("wrote %d files with warnings %q; %v", len(o.files), o.warnings, o.err)
	}
}

func TestTheSearchStopsOnceAnSDPsPortsMatch(t *testing.T) {
	packets := ct.Speech(alice, bob, 1, 0, 300)
	ballast := ct.Packet{From: packets[0].From, To: netip.MustParseAddrPort("192.0.2.2:9"), Data: make([]byte, 60_000)}
	packets = append(packets, slices.Repeat([]ct.Packet{ballast}, 1000)...)
	options := trial{packets: packets, sdp: ct.SDP("192.0.2.2", audioLines), output: "out"}.options(t, t.TempDir())
	for host, limit := range map[string]int64{"192.0.2.2": 1 << 20, "127.0.0.1": lookAhead * 3 / 2} {
		c, err := newChooser(options)
		if err != nil {
			t.Fatal(err)
		}
		c.session.Media[0].Addr = netip.MustParseAddr(host)
		file, err := capture.Open(t.Context(), options.Capture, nil)
		if err != nil {
			t.Fatal(err)
		}
		if found, err := search(t.Context(), file, c, options.Logger); err != nil || !found.partial || file.Position() > limit {
			t.Errorf("%s: read %d bytes; %v", host, file.Position(), err)
		}
		file.Close()
	}
}

func TestAPipeLongerThanTheSpool(t *testing.T) {
	writer, limit := pipeToStdin(t), maxSpool
	maxSpool = 100_000
	defer func() { maxSpool = limit }()
	go func() {
		defer writer.Close()
		_, _ = writer.Write(ct.Pcap(append(ct.Speech(alice, bob, 1, 0, 2000), speech(bob, alice, 2)...)))
	}()
	o := trial{}.run(t, func(o *Options) { o.Capture = capture.Stdin })
	want := map[string]string{"192.0.2.2_4000_00000001.raw": strings.Repeat(spoken(1), 200)}
	if o.err != nil || !maps.Equal(o.files, want) || !strings.Contains(o.warnings, "streams that start after the limit") {
		t.Errorf("wrote %d files with warnings %q; %v", len(o.files), o.warnings, o.err)
	}
}

func TestALivePipeIsWrittenAsItComes(t *testing.T) {
	writer := pipeToStdin(t)
	started := make(chan struct{})
	go func() {
		defer writer.Close()
		const fileHeader = 24
		_, _ = writer.Write(ct.Pcap(nil))
		for _, packet := range ct.Speech(alice, bob, 1, 0, 3000) {
			_, _ = writer.Write(ct.Pcap([]ct.Packet{packet})[fileHeader:])
			select {
			case <-started:
				return
			case <-time.After(20 * time.Millisecond):
			}
		}
		t.Error("nothing was started while the pipe was open")
	}()
	o := trial{port: 4000, output: "out"}.run(t, func(o *Options) {
		o.Capture, o.Starting = capture.Stdin, func(*plan.Stream) { close(started) }
	})
	if o.err != nil || !strings.HasPrefix(o.files["out"], spoken(1)[:3*160]) {
		t.Errorf("wrote %d bytes; %v", len(o.files["out"]), o.err)
	}
}

// pipeToStdin replaces stdin for the length of the test.
func pipeToStdin(t *testing.T) *os.File {
	t.Helper()
	reader, writer, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	stdin := os.Stdin
	os.Stdin = reader
	t.Cleanup(func() { os.Stdin = stdin })
	return writer
}
