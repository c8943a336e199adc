//go:build linux

package main

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
)

const (
	gopPictures = 16
	clockRate   = 90000
	// clipPeriod is the time between the clip's pictures.
	clipPeriod = 40 * time.Millisecond
	// maxPicture is reached at 400 Mbit/s. Faster streams have more pictures instead.
	maxPicture = 2_000_000
	// tailSize bytes at the end of a picture tell it from the others.
	tailSize = 8
)

var startCode = []byte{0, 0, 0, 1}

// media is one group of pictures, which every stream repeats. It is the clip's
// first, with one slice a picture, padded with noise to the workload's rate. It
// parses as H.264, and no receiver here decodes it.
type media struct {
	pictures [][]byte // the slice of each
	payloads []sender.Payload
	fmtp     string
	period   time.Duration // between pictures
}

func newMedia(w workload) media {
	m := media{period: clipPeriod}
	size := int(w.rate / 8 * clipPeriod.Seconds())
	if size > maxPicture {
		m.period, size = clipPeriod*maxPicture/time.Duration(size), maxPicture
	}
	noise := rand.NewChaCha8([32]byte{})
	for i, picture := range clip.H264()[:gopPictures] {
		units := sender.SplitAnnexB(picture.Data)
		first := slices.IndexFunc(units, isSlice)
		if picture.Keyframe {
			units[first] = pad(units[first], max(size, w.keyframe), noise)
		} else {
			units[first] = pad(units[first], size, noise)
		}
		m.pictures = append(m.pictures, units[first])
		picture.Data = slices.Concat(startCode, bytes.Join(units[:first+1], startCode))
		picture.PTS = picture.PTS * int64(m.period) / int64(clipPeriod)

		payloads, fmtp := sender.H264([]clip.Unit{picture}, sender.H264Options{Mode: 1})
		if i == 0 {
			m.fmtp = fmtp
		}
		span := m.period
		if w.burstRate > 0 {
			span = time.Duration(float64(len(picture.Data)) * 8 / w.burstRate * float64(time.Second))
		}
		for j, payload := range payloads {
			payload.At = (time.Duration(i)*m.period + span*time.Duration(j)/time.Duration(len(payloads))).Truncate(sendTick)
			m.payloads = append(m.payloads, payload)
		}
	}
	return m
}

// pad returns the start of a slice, then noise with zeros but no start code.
func pad(slice []byte, size int, noise *rand.ChaCha8) []byte {
	const header = 32
	padded := make([]byte, max(size, header+tailSize))
	_, _ = noise.Read(padded) // it cannot fail
	for i := copy(padded[:header], slice); i < len(padded); i++ {
		if padded[i-1] == 0 || i == len(padded)-1 {
			padded[i] |= 0x80
		}
	}
	return padded
}

func isSlice(unit []byte) bool { return len(unit) > 0 && (unit[0]&0x1F == 1 || unit[0]&0x1F == 5) }
