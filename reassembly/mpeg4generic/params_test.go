package mpeg4generic_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/mpeg4generic"
)

func TestFormatWithoutAClockRate(t *testing.T) {
	video := fmt.Sprintf("config=%x;", clip.MPEG4Config())
	for fmtp, want := range map[string]string{
		"config=1408":                                 "audio aac 16000: 0x0, 16000 Hz, 1 channels",
		hbr + "config=eb098800":                       "audio aac 48000: 0x0, 48000 Hz, 2 channels",
		"mode=generic;config=f8e62000":                "audio aac 48000: 0x0, 48000 Hz, 1 channels",
		"mode=CELP-cbr;config=440E00;constantSize=27": "audio opaque 16000: 0x0, 16000 Hz, 1 channels",
		"streamtype=5;mode=generic;config=440F20":     "audio opaque 16000: 0x0, 16000 Hz, 1 channels",
		video:                                          "video mpeg4 90000: 176x144, 0 Hz, 0 channels",
		video + "streamtype=4;objectType=33":           "video opaque 90000: 0x0, 0 Hz, 0 channels",
		`streamtype=4;mode=generic;config=""`:          "video mpeg4 90000: 0x0, 0 Hz, 0 channels",
		"streamtype=4;mode=generic;config=0142c01effe": "pairs of hexadecimal digits",
		"mode=AAC-hbr":                                 "--clock-rate",
		"streamtype=3":                                 "--clock-rate",
	} {
		var got string
		if r, err := mpeg4generic.New(reassembly.Config{Params: reassembly.ParseParams(fmtp)}); err != nil {
			got = err.Error()
		} else {
			f := r.Format()
			got = fmt.Sprintf("%s %s %d: %dx%d, %d Hz, %d channels", f.Kind, f.Codec, f.ClockRate, f.Width, f.Height, f.SampleRate, f.Channels)
		}
		if !strings.Contains(got, want) {
			t.Errorf("%s: got %q, want %q", fmtp, got, want)
		}
	}
}

func TestImpossibleParametersAreRefusedByName(t *testing.T) {
	for fmtp, name := range map[string]string{
		hbr + "sizeLength=0":                             "sizeLength",
		hbr + "sizeLength=33":                            "sizeLength",
		hbr + "indexLength=-1":                           "indexLength",
		hbr + "indexDeltaLength=three":                   "indexDeltaLength",
		hbr + "CTSDeltaLength=64":                        "CTSDeltaLength",
		hbr + "DTSDeltaLength=1000":                      "DTSDeltaLength",
		hbr + "randomAccessIndication=2":                 "randomAccessIndication",
		hbr + "streamStateIndication=99":                 "streamStateIndication",
		hbr + "auxiliaryDataSizeLength=99":               "auxiliaryDataSizeLength",
		hbr + "constantDuration=99999999999":             "constantDuration",
		hbr + "maxDisplacement=2880001":                  "maxDisplacement",
		hbr + "de-interleaveBufferSize=16777217":         "de-interleaveBufferSize",
		hbr + "config=11":                                "config",
		hbr + "config=zz":                                "config",
		hbr + "config=" + strings.Repeat("11", 16<<10+1): "config",
		"mode=CELP-cbr":                                  "constantSize",
		"mode=generic;constantSize=4294967295":           "constantSize",
		"mode=generic;indexLength=3":                     "indexLength",
		"mode=generic;indexDeltaLength=3":                "indexDeltaLength",
	} {
		_, err := mpeg4generic.New(reassembly.Config{ClockRate: 48000, Params: reassembly.ParseParams(fmtp)})
		if err == nil || !strings.Contains(err.Error(), "parameter "+name+" ") {
			t.Errorf("%.200s: got %v", fmtp, err)
		}
	}
}
