package sink_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/sink"
)

// This records two and a half seconds of G.711 in files of a second each.
func Example() {
	folder, err := os.MkdirTemp("", "example")
	if err != nil {
		log.Fatal(err)
	}
	defer os.RemoveAll(folder)

	format := &reassembly.Format{Kind: reassembly.Audio, Codec: reassembly.PCMU, ClockRate: 8000, SampleRate: 8000, Channels: 1}
	output, err := sink.Open(sink.Config{
		Name:    "radio",
		Path:    filepath.Join(folder, "{name}-{time}.wav"),
		Tracks:  []sink.Track{{Kind: format.Kind, Codec: format.Codec, Format: format}},
		Segment: time.Second,
	})
	if err != nil {
		log.Panic(err)
	}

	noon := time.Date(2030, 1, 2, 12, 0, 0, 0, time.UTC)
	for i := range int64(125) {
		output.Write(0, 1234, &reassembly.Frame{
			Format: format, Data: make([]byte, 160), Keyframe: true,
			PTS: i * 160, Duration: 160, Arrival: noon.Add(time.Duration(i) * 20 * time.Millisecond),
		})
	}
	if err := output.Close(context.Background()); err != nil {
		log.Panic(err)
	}

	files, _ := os.ReadDir(folder)
	for _, file := range files {
		fmt.Println(file.Name())
	}
	fmt.Println(output.Stats().FramesWritten, "frames")
	// Output:
	// radio-20300102T120000Z.wav
	// radio-20300102T120001Z.wav
	// radio-20300102T120002Z.wav
	// 125 frames
}
