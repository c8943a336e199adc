package plan

import (
	"fmt"
	"strings"
	"testing"

	"github.com/rxd/rxd/internal/settings/config"
)

func TestRedundancy(t *testing.T) {
	const (
		local = "c=IN IP4 127.0.0.1\n"
		twice = "a=group:DUP a b\n" + local + video + "a=mid:a\nm=video 5020 RTP/AVP 96\na=rtpmap:96 H264/90000\na=mid:b\n"
		fec   = "a=group:FEC-FR v f\n" + local + video + "a=mid:v\nm=application %d RTP/AVP 99\na=rtpmap:99 %s/90000\na=mid:f\n"
	)
	view := func(s *Stream) string {
		var parts []string
		for _, e := range s.Endpoints() {
			if !e.RTCP {
				parts = append(parts, strings.TrimSpace(fmt.Sprintf("%d %s %s", e.Addr.Port(), e.use(), e.FEC)))
			}
		}
		return fmt.Sprint(strings.Join(parts, ", "), "; ", s.Tracks[0].Redundancy, len(s.Tracks), len(s.Skipped))
	}
	run(t, Receive, view, []planTest{
		{"a browser's", "m=video 5004 RTP/AVP 96 97 98 99\na=rtpmap:96 VP8/90000\na=rtpmap:97 RED/90000\na=rtpmap:98 ulpfec/90000\na=rtpmap:99 flexfec-03/90000\n",
			config.Stream{}, "5004 RTP; map[97:red 98:ulpfec 99:flexfec-03] 1 0"},
		{"RED alone", "m=audio 5004 RTP/AVP 97\na=rtpmap:97 red/8000\n", config.Stream{}, "error: list them in the section of their media"},
		{"a matrix", video, config.Stream{FEC: config.ST2022}, "5006 FEC st2022-1, 5008 FEC st2022-1, 5004 RTP; map[] 1 0"},
		{"a matrix on another track's port", video + "m=audio 5006 RTP/AVP 0\n", config.Stream{FEC: config.ST2022},
			"error: port 5006 is needed for FEC of track 0 and for RTP of track 1"},
		{"a matrix past the last port", "", config.Stream{Listen: ":65532", FEC: config.ST2022}, "error: would need port 65536"},
		{"a DUP group", twice, config.Stream{}, "5004 RTP, 5020 the second path's RTP; map[] 1 0"},
		{"a DUP group moved", twice, config.Stream{Listen: ":6000"}, "6000 RTP, 6002 the second path's RTP; map[] 1 0"},
		{"a DUP group overridden", twice, config.Stream{SecondPath: ":7000"}, "5004 RTP, 7000 the second path's RTP; map[] 1 0"},
		{"its second section", twice, config.Stream{Outputs: []config.Output{{Path: "out", Track: "1"}}}, "error: second path of track 0"},
		{"two tracks on a second path", video + audio, config.Stream{SecondPath: ":6000"},
			"5004 RTP, 6000 the second path's RTP, 5010 RTP, 6006 the second path's RTP; map[] 2 0"},
		{"the first path again", local + video, config.Stream{SecondPath: ":5004"}, "error: port 5004 is needed for RTP of track 0 and for the second path's RTP"},
		{"an FEC group", fmt.Sprintf(fec, 5010, "1d-interleaved-parityfec"), config.Stream{}, "5010 FEC st2022-1, 5004 RTP; map[] 1 0"},
		{"an FEC group on one port", fmt.Sprintf(fec, 5004, "flexfec"), config.Stream{}, "5004 RTP; map[99:flexfec] 1 0"},
	})
}

func TestVideoTiming(t *testing.T) {
	const uri = "http://www.webrtc.org/experiments/rtp-hdrext/"
	run(t, Receive, func(s *Stream) string { return fmt.Sprint(s.Tracks[0].VideoTiming) }, []planTest{
		{"among others", video + "a=extmap:7/sendonly " + uri + "video-timing\na=extmap:2 " + uri + "abs-send-time\n", config.Stream{}, "7"},
		{"out of range", video + "a=extmap:263 " + uri + "video-timing\n", config.Stream{}, "0"},
	})
}
