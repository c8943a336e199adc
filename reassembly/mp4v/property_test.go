package mp4v_test

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/reassembly"
)

// videoPackets cuts a picture before each resync marker.
func videoPackets(picture []byte) (parts [][]byte) {
	start := bytes.Index(picture, []byte("\x00\x00\x01\xB6"))
	for i := start + 1; i+2 < len(picture); i++ {
		if picture[i] == 0 && picture[i+1] == 0 && picture[i+2] > 1 {
			parts, start = append(parts, picture[start:i]), i
		}
	}
	return append(parts, picture[start:])
}

func TestLossCostsOnlyWhatItHitAndIsAlwaysFlagged(t *testing.T) {
	pictures := clip.MPEG4()
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 6416))
		payloads := sender.MPEG4Video(pictures, 60+random.IntN(1200))
		var dropped []int
		hit := map[int64]bool{}
		for i := 1; i < len(payloads)-1; i++ {
			if random.IntN(12) == 0 {
				dropped, hit[payloads[i].Timestamp] = append(dropped, i), true
			}
		}
		if n, fault := firstFault(newRig(t, inSDP).Play(payloads, dropped...), pictures, hit); fault != "" {
			t.Fatalf("seed %d: picture %d %s", seed, n, fault)
		}
	}
}

// firstFault compares frames with pictures, of which those at some times lost packets.
func firstFault(frames []reassembly.Frame, pictures []clip.Unit, hit map[int64]bool) (n int, fault string) {
	referenceLost := false
	for n, picture := range pictures {
		i := slices.IndexFunc(frames, func(f reassembly.Frame) bool { return f.PTS == picture.PTS })
		isB := n > 0 && n%3 != 1
		if i < 0 && hit[picture.PTS] {
			referenceLost = referenceLost || !isB
			continue
		}
		switch frame := frames[i]; {
		case frame.Damaged != hit[picture.PTS] || frame.Disposable && !isB:
			return n, "has the wrong flags"
		case !frame.Damaged && !bytes.Equal(frame.Data, picture.Data):
			return n, "has changed"
		case referenceLost && !frame.AfterLoss && (!frame.Damaged || frame.Disposable):
			return n, "hides the loss before it"
		case len(frame.Data) > 0 && !holdsOnlyPartsOf(frame.Data, picture.Data):
			return n, "has a broken video packet"
		}
		referenceLost = false
	}
	return 0, ""
}

func holdsOnlyPartsOf(got, picture []byte) bool {
	whole := videoPackets(picture)
	return !slices.ContainsFunc(videoPackets(got), func(part []byte) bool {
		return !slices.ContainsFunc(whole, func(p []byte) bool { return bytes.Equal(p, part) })
	})
}
