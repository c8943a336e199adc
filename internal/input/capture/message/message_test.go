package message

import (
	"strings"
	"testing"
)

const setup = "SETUP rtsp://cam/Track1 RTSP/1.0\r\nCSEQ: 3\r\nTransport : RTP/AVP/TCP\r\nl: 4\r\n\r\nv=0\n"

func TestParse(t *testing.T) {
	m, ok := Parse([]byte(setup))
	if !ok || !m.RTSP || m.Method != "SETUP" || m.URL != "rtsp://cam/Track1" || m.CSeq != "3" || m.Transport != "rtp/avp/tcp" || string(m.SDP()) != "v=0\n" {
		t.Errorf("got %+v", m)
	}
}

func TestSize(t *testing.T) {
	for cut := 1; cut < len(setup); cut++ {
		if size := Size([]byte(setup[:cut])); size <= cut {
			t.Errorf("%d bytes have the size %d", cut, size)
		}
	}
	for text, want := range map[string]int{
		setup + "more":                        len(setup),
		"SIP/2.0 200 OK\nl: -5\n\n":           22,
		"SIP/2.0 200 OK\nl: 99999999999\n\n":  0,
		"GET / HTTP/1.1\r\n":                  0,
		"ABC " + strings.Repeat("x", MaxSize): 0,
	} {
		if size := Size([]byte(text)); size != want {
			t.Errorf("%.30q has the size %d, want %d", text, size, want)
		}
	}
}

func FuzzMessage(f *testing.F) {
	f.Add([]byte(setup))
	f.Fuzz(func(t *testing.T, data []byte) {
		if size := Size(data); size > 0 && size <= len(data) {
			if m, ok := Parse(data[:size]); !ok || len(m.SDP()) > size {
				t.Fatalf("the %d bytes that were cut are no message", size)
			}
		}
	})
}
