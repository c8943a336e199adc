package plan

import (
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rxd/rxd/internal/settings/config"
	"github.com/rxd/rxd/internal/settings/sdp"
)

const (
	material = "0123456789abcdefSALTsaltSALTsa"
	secure   = "m=audio 5004 RTP/SAVP 0\n"
)

var encodedKey = base64.StdEncoding.EncodeToString([]byte(material))

func TestKeys(t *testing.T) {
	keyFile := func(text string) config.Stream {
		return config.Stream{Listen: ":1", SRTP: config.SRTP{KeyFile: write(t, t.TempDir(), "k", text)}}
	}
	const short, long = "AES_CM_128_HMAC_SHA1_32", "AES_CM_128_HMAC_SHA1_80"
	crypto := "a=crypto:1 " + short + " inline:" + encodedKey + "\n"
	inHex := hex.EncodeToString([]byte(material))
	view := eachTrack(func(track Track) string {
		if track.Key == nil {
			return "none"
		}
		return fmt.Sprintf("%s %s%s", track.Key, track.Key.Key, track.Key.Salt)
	})
	run(t, Receive, view, []planTest{
		{name: "plain", sdp: audio, want: "none"},
		{name: "in the SDP", sdp: secure + crypto, want: short + " " + material},
		{name: "under RTP/AVP", sdp: audio + crypto, want: short + " " + material},
		{name: "none", sdp: secure, want: "error: f.sdp:1: the section is SRTP but has no key"},
		{name: "bad", sdp: audio + "a=crypto:1 " + short + " inline:MDEy", want: "error: f.sdp:2: the SRTP key has 3 bytes"},
		{"a line", secure, keyFile("\uFEFF# door\r\n" + crypto), short + " " + material},
		{"bare", "", keyFile(encodedKey), long + " " + material},
		{"wrapped hex", secure, keyFile(inHex[:32] + "\n" + inHex[32:]), long + " " + material},
		{"suite from the SDP", secure + "a=crypto:1 " + short + " inline:REMOVED", keyFile(encodedKey), short + " " + material},
		{"over the SDP's", secure + crypto, keyFile(long + "\n" + strings.Repeat("41", 30)), long + " " + strings.Repeat("A", 30)},
		{"empty", secure, keyFile(""), "error: k:1: the SRTP key is missing"},
		{"two", secure, keyFile("\n" + crypto + crypto), "error: k:2: the file holds several keys"},
		{"huge", secure, keyFile(strings.Repeat("A", maxKeyFileSize+1)), "error: limit of 64 KiB"},
	})
}

func TestASectionWithoutItsKeyIsStillListed(t *testing.T) {
	s, err := planOf(secure, config.Stream{}, Inspect)
	if err != nil || len(s.Tracks) != 1 {
		t.Fatalf("got %+v, %v", s, err)
	}
	wantText(t, s.Warnings, "DTLS is not supported")
}

func TestAKeyInPlaceOfItsFileIsNotRepeated(t *testing.T) {
	for _, path := range []string{encodedKey, "inline:" + encodedKey, filepath.Join("etc", encodedKey+"|2^20")} {
		_, err := New(config.Stream{SRTP: config.SRTP{KeyFile: path}}, Inspect)
		if err == nil || strings.Contains(err.Error(), encodedKey) {
			t.Errorf("got %v", err)
		}
	}
}

func FuzzKeyFile(f *testing.F) {
	f.Add([]byte("# door\na=crypto:1 AES_CM_128_HMAC_SHA1_80\n inline:" + encodedKey + "|1:1\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		file, err := parseKeyFile("k", data)
		if err != nil {
			if strings.Contains(err.Error(), encodedKey[10:20]) {
				t.Errorf("the error holds the key: %v", err)
			}
		} else if _, err := sdp.ParseKey(file.text, "AEAD_AES_256_GCM"); err != nil {
			t.Errorf("an SDP's suite spoils the key: %v", err)
		}
	})
}
