package sender

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/rxd/rxd/internal/sim/clip"
)

// Bulky returns the H.264 clip over and over at 30 pictures a second, each
// padded to the given size with noise that no decoder would take.
func Bulky(count, size int) []clip.Unit {
	source, random := clip.H264(), rand.New(rand.NewPCG(1, 1))
	pictures := make([]clip.Unit, count)
	for i := range pictures {
		picture := source[i%len(source)]
		picture.Data = slices.Clone(picture.Data)
		for len(picture.Data) < size {
			picture.Data = append(picture.Data, byte(1+random.IntN(255))) // zeros could make a start code
		}
		picture.PTS = (picture.PTS/3600 + int64(i-i%len(source))) * 3000
		picture.At = time.Duration(i) * time.Second / 30
		pictures[i] = picture
	}
	return pictures
}
