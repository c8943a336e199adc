package sdp

import "testing"

func TestPictureSizeReachesOnlyJPEG(t *testing.T) {
	for lines, want := range map[string]string{
		"a=x-dimensions:2560,1440":                "x-dimensions=2560,1440",
		"a=framesize:26 2560-1440\na=fmtp:26 q=1": "x-dimensions=2560,1440;q=1",
		"a=framesize:96 2560-1440":                "",
		"a=x-dimensions:70000,wide":               "",
	} {
		formats := mustParse(t, "m=video 5004 RTP/AVP 26 96\na=rtpmap:96 H264/90000\n"+lines).Media[0].Formats
		if formats[0].FMTP != want || formats[1].FMTP != "" {
			t.Errorf("%q: got %+v", lines, formats)
		}
	}
}
