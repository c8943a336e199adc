package extract

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/pion/srtp/v3"

	"github.com/rxd/rxd/internal/settings/config"
	ct "github.com/rxd/rxd/internal/sim/capturetest"
)

// A call is 100 packets from alice, with a re-INVITE after the first 50.
type call struct {
	// The media lines of alice's offer and bob's answer, before and after.
	offers, answers [2]string
	// The payload type of the packets, where they go, and the byte that their key repeats (0 for none).
	types [2]uint8
	to    [2]string
	keys  [2]byte
}

func cryptoLine(tag int, key byte) string {
	return fmt.Sprintf("\r\na=crypto:%d AES_CM_128_HMAC_SHA1_80 inline:%s", tag, base64.StdEncoding.EncodeToString(bytes.Repeat([]byte{key}, 30)))
}

func (c call) packets(t *testing.T) (packets []ct.Packet) {
	speech := ct.Later(10*time.Millisecond, ct.Speech(alice, bob, 1, 0, 100))
	for half := range 2 {
		packets = append(packets, ct.Later(time.Duration(half)*time.Second, []ct.Packet{
			ct.Message("192.0.2.1:5060", "192.0.2.2:5060", "INVITE sip:bob SIP/2.0\r\nCall-ID: a", ct.SDP("192.0.2.1", c.offers[half])),
			ct.Message("192.0.2.2:5060", "192.0.2.1:5060", "SIP/2.0 200 OK\r\ni: a", ct.SDP("192.0.2.2", c.answers[half])),
		})...)
		key := bytes.Repeat([]byte{c.keys[half]}, 30)
		cipher, err := srtp.CreateContext(key[:16], key[16:], srtp.ProtectionProfileAes128CmHmacSha1_80)
		if err != nil {
			t.Fatal(err)
		}
		for _, packet := range speech[50*half:][:50] {
			packet.Data[1], packet.To = c.types[half], ct.Speech(alice, c.to[half], 1, 0, 1)[0].To
			if c.keys[half] != 0 {
				if packet.Data, err = cipher.EncryptRTP(nil, packet.Data, nil); err != nil {
					t.Fatal(err)
				}
			}
			packets = append(packets, packet)
		}
	}
	return packets
}

func TestACallIsWrittenWholeAcrossAReinvite(t *testing.T) {
	lines := func(port, speech, tones int) string {
		return fmt.Sprintf("m=audio %d RTP/AVP %d %d\r\na=rtpmap:%[2]d PCMU/8000\r\na=rtpmap:%[3]d telephone-event/8000", port, speech, tones)
	}
	first, swapped, stay := lines(4000, 96, 101), lines(4000, 101, 96), [2]string{bob, bob}
	move := [2]string{bob, "192.0.2.2:4100"}
	for name, c := range map[string]call{
		"types swapped": {offers: [2]string{first, swapped}, answers: [2]string{first, swapped}, types: [2]uint8{96, 101}, to: stay},
		"port moved":    {offers: [2]string{first, first}, answers: [2]string{first, lines(4100, 96, 101)}, types: [2]uint8{96, 96}, to: move},
		"both":          {offers: [2]string{first, swapped}, answers: [2]string{first, lines(4100, 101, 96)}, types: [2]uint8{96, 101}, to: move},
		"the second key of the offer, then a new one": {
			offers:  [2]string{first + cryptoLine(1, 1) + cryptoLine(2, 2), first + cryptoLine(1, 3)},
			answers: [2]string{first + cryptoLine(2, 9), first + cryptoLine(1, 9)},
			types:   [2]uint8{96, 96}, to: stay, keys: [2]byte{2, 3},
		},
	} {
		for _, output := range []string{"out", ""} {
			o := trial{packets: c.packets(t), output: output}.run(t)
			written := strings.Join(slices.Collect(maps.Values(o.files)), "")
			if o.err != nil || written != strings.Repeat(spoken(1), 10) || o.warnings != "" {
				t.Errorf("%s, to %q: wrote %d bytes with warnings %q; %v", name, output, len(written), o.warnings, o.err)
			}
		}
	}
}

func TestARecordingWaitsForTheFirstLatePacketOfACleanPath(t *testing.T) {
	packets := ct.Speech(alice, bob, 1, 0, 5000)
	packets[4900].At += 700 * time.Millisecond
	for least, lost := range map[time.Duration]int64{0: 0, 20 * time.Millisecond: 1} {
		o := trial{packets: ct.Merge(packets), output: "out"}.run(t, func(o *Options) { o.Stream.Latency, o.Stream.LatencyMin = config.Latency{}, least })
		if o.err != nil || o.report.Tracks[0].PacketsLost != lost {
			t.Errorf("latency_min %v: %+v; %v", least, o.report.Tracks, o.err)
		}
	}
}

func TestAStreamThatGivesNoFileIsReported(t *testing.T) {
	unusable := ct.Speech(alice, bobVideo, 0xFF, 96, 10) // no NAL unit has this type
	o := trial{packets: ct.Merge(speech(alice, bob, 1), unusable), sdp: ct.SDP("192.0.2.2", videoLines)}.run(t, func(o *Options) { o.Stream.Outputs[0].Format = "" })
	if o.err != nil || len(o.files) != 1 || !strings.Contains(o.warnings, "no_file: stream 0x000000ff") {
		t.Errorf("wrote %d files with warnings %q; %v", len(o.files), o.warnings, o.err)
	}
}
