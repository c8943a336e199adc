package config

import (
	"os"
	"slices"
	"strings"
	"testing"
)

func TestURLIsRefusedWithAnOutputThatLoads(t *testing.T) {
	load := func(output string) (*Config, error) {
		return parse("etc/c.yaml", []byte("streams: [{listen: 5004, outputs: ["+output+"]}]"), os.LookupEnv)
	}
	for url, want := range map[string][]string{
		"rtmp://host/live/door":    {"flv", "rtmp://host/live/door"},
		"SRT://host:9000?a=1,b":    {"mpegts", "SRT://host:9000?a=1,b"},
		"rtsp://me:secret@host/in": {"rtsp", "rtsp://me:PASSWORD@host/in"},
	} {
		_, refusal := load(`{path: "` + url + `"}`)
		if refusal == nil {
			t.Fatalf("%s was taken", url)
		}
		_, advice, _ := strings.Cut(refusal.Error(), "\n")
		c, err := load(advice)
		if err != nil {
			t.Fatalf("%v: %v", refusal, err)
		}
		if argv := c.Streams[0].Outputs[0].Exec; !slices.Equal(argv[len(argv)-2:], want) {
			t.Errorf("%s: %q", url, argv)
		}
	}
	for _, path := range []string{"C://rec/a.mkv", "./rtmp://a.mkv", "12:00.mkv"} {
		if _, err := load(`{path: "` + path + `"}`); err != nil {
			t.Error(err)
		}
	}
}
