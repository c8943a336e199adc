package sdp

import (
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func TestPipeEndsAtAPauseAfterAnEmptyLine(t *testing.T) {
	for pieces, want := range map[string]string{
		"SDP:\nv=0\r\nm=video\r\n\n|more": "SDP:\nv=0\r\nm=video\r\n\n",
		"v=0\n\n|m=video\n|m=audio\n":     "v=0\n\nm=video\nm=audio\n",
	} {
		synctest.Test(t, func(t *testing.T) {
			reader, writer := io.Pipe()
			go func() {
				defer writer.Close()
				for piece := range strings.SplitSeq(pieces, "|") {
					_, _ = io.WriteString(writer, piece) // the reader may have left
					time.Sleep(time.Second)
				}
			}()
			if got, err := readPipe(reader); string(got) != want || err != nil {
				t.Errorf("got %q, %v; want %q", got, err, want)
			}
			reader.Close()
			time.Sleep(time.Minute)
		})
	}
}
