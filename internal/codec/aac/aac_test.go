package aac_test

import (
	"bytes"
	"encoding/hex"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/rxd/rxd/internal/codec/aac"
)

func parse(tb testing.TB, text string) aac.Config {
	tb.Helper()
	config, err := aac.ParseConfig(unhex(tb, text))
	if err != nil {
		tb.Fatalf("%s: %v", text, err)
	}
	return config
}

func unhex(tb testing.TB, text string) []byte {
	tb.Helper()
	data, err := hex.DecodeString(text)
	if err != nil {
		tb.Fatal(err)
	}
	return data
}

// quad has a program config element of two pairs, with a comment of one byte.
const quad = "118004c40400211001" + "78"

var configs = []struct{ name, asc, want string }{
	{"Main", "0990", "type 1, 48000/48000 Hz, 2 channels, 1024 samples, 16 bits, ADTS"},
	{"LC", "1408", "type 2, 16000/16000 Hz, 1 channels, 1024 samples, 16 bits, ADTS"},
	{"SSR", "1990", "type 3, 48000/48000 Hz, 2 channels, 1024 samples, 16 bits, ADTS"},
	{"LTP", "2190", "type 4, 48000/48000 Hz, 2 channels, 1024 samples, 16 bits, ADTS"},
	{"7.1", "11b8", "type 2, 48000/48000 Hz, 8 channels, 1024 samples, 16 bits, ADTS"},
	{"6.1", "11d8", "type 2, 48000/48000 Hz, 7 channels, 1024 samples, 16 bits"},
	{"short frames", "1194", "type 2, 48000/48000 Hz, 2 channels, 960 samples, 16 bits"},
	{"SBR denied", "119056e500", "type 2, 48000/48000 Hz, 2 channels, 1024 samples, 16 bits, ADTS"},
	{"HE-AAC", "2b118800", "type 2, 24000/48000 Hz, 2 channels, 1024 samples, 25 bits, SBR, ADTS"},
	{"HE-AAC v2", "eb098800", "type 2, 24000/48000 Hz, 2 channels, 1024 samples, 25 bits, SBR, PS, ADTS"},
	{"HE-AAC, trailing", "131056e598", "type 2, 24000/48000 Hz, 2 channels, 1024 samples, 16 bits, SBR, ADTS"},
	{"HE-AAC v2, trailing", "130856e59d4880", "type 2, 24000/48000 Hz, 2 channels, 1024 samples, 16 bits, SBR, PS, ADTS"},
	{"escape to a standard rate", "17805dc010", "type 2, 48000/48000 Hz, 2 channels, 1024 samples, 40 bits, ADTS"},
	{"escape to another rate", "178061a810", "type 2, 50000/50000 Hz, 2 channels, 1024 samples, 40 bits"},
	{"program", quad, "type 2, 48000/48000 Hz, 4 channels, 1024 samples, 80 bits, ADTS"},
	{"program left to the units", "1180", "type 2, 48000/48000 Hz, 0 channels, 1024 samples, 16 bits, ADTS"},
	{"LD", "b98d00", "type 23, 48000/48000 Hz, 1 channels, 480 samples, 22 bits"},
	{"ELD", "f8e62000", "type 39, 48000/48000 Hz, 1 channels, 512 samples, 30 bits"},
	{"ELD with SBR", "f8ec21ace00000", "type 39, 24000/48000 Hz, 1 channels, 512 samples, 48 bits, SBR"},
}

func TestParseConfig(t *testing.T) {
	for _, test := range configs {
		c := parse(t, test.asc)
		got := fmt.Sprintf("type %d, %d/%d Hz, %d channels, %d samples, %d bits", c.ObjectType, c.CoreRate, c.SampleRate, c.Channels, c.FrameLength, c.Bits)
		for i, set := range []bool{c.SBR, c.PS, c.FitsADTS()} {
			if set {
				got += []string{", SBR", ", PS", ", ADTS"}[i]
			}
		}
		if got != test.want {
			t.Errorf("%s: got %s\nwant %s", test.name, got, test.want)
		}
	}
}

func TestBadConfigs(t *testing.T) {
	for asc, want := range map[string]string{
		"": "ends early", "11": "ends early", quad[:18]: "ends early",
		"0190": "type is 0", "1690": "sample rate", "b98d08": "epConfig 2",
	} {
		if _, err := aac.ParseConfig(unhex(t, asc)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", asc, err, want)
		}
	}
	if celp, err := aac.ParseConfig(unhex(t, "440E00")); !errors.Is(err, aac.ErrNotAAC) || celp.SampleRate != 16000 {
		t.Errorf("CELP: got %+v, %v", celp, err)
	}
}

func TestFramesHaveTheirStandardForm(t *testing.T) {
	unit := []byte{0x21, 0x43}
	adts, _ := parse(t, "1190").AppendADTS([]byte{9}, unit)
	if want := "09" + "fff14c80013ffc" + "2143"; hex.EncodeToString(adts) != want {
		t.Errorf("ADTS is %x, want %s", adts, want)
	}
	loas, _ := parse(t, "1190").AppendLOAS([]byte{9}, unit)
	if want := "09" + "56e009" + "200011901fe0110a18"; hex.EncodeToString(loas) != want {
		t.Errorf("LOAS is %x, want %s", loas, want)
	}
}

func TestAProgramSurvivesADTSOnce(t *testing.T) {
	config := parse(t, quad)
	framed, _ := config.AppendADTS(nil, []byte{0x21, 0x43})
	frame, _, _ := aac.CutADTS(framed)
	if got := hex.EncodeToString(frame.AppendConfig(nil)); got != quad {
		t.Errorf("the configuration came back as %s", got)
	}
	if again, _ := config.AppendADTS(nil, frame.Unit()); !bytes.Equal(again, framed) {
		t.Errorf("a unit with its own program became %x, want %x", again, framed)
	}
}

func TestOversizeUnitsAreRefused(t *testing.T) {
	config := parse(t, "1190")
	if _, err := config.AppendADTS(nil, make([]byte, 8184)); err != nil {
		t.Error(err)
	}
	for _, frame := range []func(dst, unit []byte) ([]byte, error){config.AppendADTS, config.AppendLOAS} {
		if got, err := frame([]byte{9}, make([]byte, 8185)); err == nil || !strings.Contains(err.Error(), "8191") || len(got) != 1 {
			t.Errorf("got %d bytes and %v", len(got), err)
		}
	}
}

func FuzzConfig(f *testing.F) {
	for _, test := range configs {
		f.Add(unhex(f, test.asc), []byte("unit"))
	}
	f.Fuzz(func(t *testing.T, asc, unit []byte) {
		if frame, _, ok := aac.CutADTS(unit); ok {
			if _, err := aac.ParseConfig(frame.AppendConfig(nil)); err != nil {
				t.Fatalf("an ADTS header implies a bad configuration: %v", err)
			}
		}
		config, err := aac.ParseConfig(asc)
		if err != nil || len(unit) == 0 {
			return
		}
		if config.Bits > 8*len(asc) || config.CoreRate <= 0 || config.SampleRate <= 0 || config.FrameLength <= 0 {
			t.Fatalf("got %+v", config)
		}
		if loas, err := config.AppendLOAS(nil, unit); err == nil && int(loas[1]&0x1F)<<8|int(loas[2]) != len(loas)-3 {
			t.Fatalf("LOAS frame %x misstates its length", loas)
		}
		if adts, err := config.AppendADTS(nil, unit); err == nil {
			if frame, rest, ok := aac.CutADTS(adts); !ok || len(rest) > 0 || !bytes.HasSuffix(frame.Unit(), unit) {
				t.Fatalf("ADTS frame %x does not give its unit back", adts)
			}
		}
	})
}
