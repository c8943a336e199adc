package probe

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	ct "github.com/rxd/rxd/internal/sim/capturetest"
	"github.com/rxd/rxd/internal/sim/sender"
)

// sent returns 50 payloads of 20 ms from alice to bob, cut from data.
func sent(payloadType uint8, data []byte) []ct.Packet {
	source := sender.Source{SSRC: 1, PayloadType: payloadType}
	return ct.Flow(alice, bob, source.Packets(sender.Bare(data, len(data)/50, 160, 8000)))
}

func noise(size int) []byte {
	data := make([]byte, 50*size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

func datagram(data string) []ct.Packet {
	return ct.Flow(alice, bob, []sender.Datagram{{Data: []byte(data)}})
}

// pressed returns each key as three packets of a telephone event.
func pressed(source *sender.Source, events ...byte) []ct.Packet {
	var payloads []sender.Payload
	for i, event := range events {
		for part := range byte(3) {
			payloads = append(payloads, sender.Payload{Data: []byte{event, 10, part, 160}, Timestamp: int64(i) * 4000})
		}
	}
	return ct.Flow(alice, bob, source.Packets(payloads))
}

func TestWhatCannotBeWrittenIsNamedWithoutFalseAdvice(t *testing.T) {
	dtls, zrtp := datagram("\x16\xfe\xfd\x00\x00\x00\x00\x00\x00\x00\x00\x00\x10"), datagram("\x10\x00\x00\x01ZRTP\x00\x00\x00\x01")
	secure := answer(ct.SDP("192.0.2.2", "m=audio 4000 UDP/TLS/RTP/SAVPF 111", "a=rtpmap:111 opus/48000/2"))
	for _, c := range []struct {
		packets []ct.Packet
		want    string
	}{
		{sent(111, noise(73)), "encrypted (SRTP), and the capture holds no key"},
		{sent(0, noise(170)), "pcmu (srtp)"},
		{slices.Concat(dtls, sent(111, noise(73))[:5]), "agreed over DTLS"},
		{slices.Concat(secure, dtls, sent(111, noise(80))), "opus (dtls-srtp)"},
		{slices.Concat(zrtp, sent(8, noise(164))), "agreed over ZRTP"},
		{pressed(&sender.Source{PayloadType: 101}, 1, 1, 10, 11), "only DTMF, and no audio; the keys pressed are 11*#"},
		{sent(96, bytes.Repeat([]byte{0, 0, 1, 0xBA, 0x44}, 50)), "an MPEG program stream is not supported"},
		{numberedAs(97), "only padding"},
	} {
		table := surveyOf(c.packets).Table(Invocation{Program: "rxd"}, 1)
		if !strings.Contains(table, c.want) || strings.Contains(table, "--codec") || strings.Contains(table, "rxd extract") {
			t.Errorf("want %q, and no command, in\n%s", c.want, table)
		}
	}
}

func numberedAs(payloadType uint8) []ct.Packet {
	source := sender.Source{PayloadType: payloadType}
	return ct.Flow(alice, bob, source.Packets(make([]sender.Payload, 5)))
}

func TestAHandshakeAloneEncryptsNothing(t *testing.T) {
	for _, packets := range [][]ct.Packet{
		slices.Concat(datagram("\x10\x00\x00\x01ZRTP\x00\x00\x00\x01"), sent(8, noise(160))),
		slices.Concat(datagram("\x16\xfe\xfd\x00\x00\x00\x00\x00\x00\x00\x00\x00\x10"), ct.Video(alice, bob, 1)),
	} {
		if s := only(t, surveyOf(packets)); s.Encryption != "" || s.Obstacle() != "" {
			t.Errorf("got %q: %s", s.Encryption, s.Obstacle())
		}
	}
}

func TestTheDigitsOfACallAreListed(t *testing.T) {
	keys := pressed(&sender.Source{SSRC: 1, PayloadType: 101, Sequence: 4}, 4, 2, 12)
	if s := only(t, surveyOf(ct.Speech(alice, bob, 1, 0, 10)[:5], keys)); s.Format.Name != "pcmu" || s.Digits != "42A" {
		t.Errorf("got %q with %q", s.Format.Name, s.Digits)
	}
	// Unknown audio is not taken for the DTMF that comes with it.
	if s := only(t, surveyOf(ct.Speech(alice, bob, 1, 97, 5), keys)); !strings.Contains(s.Obstacle(), "type 97 cannot be told") {
		t.Errorf("got %q", s.Obstacle())
	}
}
