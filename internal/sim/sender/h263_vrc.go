package sender

import "github.com/rxd/rxd/internal/sim/clip"

// A VRCPicture is a picture, or one copy of a sync picture, in a VRC thread.
type VRCPicture struct {
	clip.Unit
	Thread int
	Sync   bool
	// First and End bound the indexes of its payloads. [H263VRC] sets them.
	First, End int
}

// H263VRC packetizes pictures under VRC headers (RFC 4629 §5.2), and notes in
// each which payloads are its own.
func H263VRC(pictures []VRCPicture, options H263PlusOptions) (payloads []Payload) {
	var sent [8]int
	for i := range pictures {
		picture := &pictures[i]
		picture.First = len(payloads)
		payloads = append(payloads, options.packetize(picture.Unit, func() byte {
			header := picture.Thread<<5 | sent[picture.Thread]%16<<1
			sent[picture.Thread]++
			if picture.Sync {
				header |= 1
			}
			return byte(header)
		})...)
		picture.End = len(payloads)
	}
	return payloads
}

// VRCByGroups deals a clip's groups of pictures to the threads in turn. The
// keyframe of each of thread 0's groups is a sync picture, with a copy in every
// thread.
//
// Each picture then refers only to the one before it in its thread, without
// Annex N, so whatever a receiver rightly writes plays exactly. When a picture
// that is not a sync picture loses a packet, it and the rest of its group are
// withheld.
func VRCByGroups(units []clip.Unit, threads int) (pictures []VRCPicture) {
	thread := -1
	for _, unit := range units {
		if unit.Keyframe {
			thread = (thread + 1) % threads
		}
		if !unit.Keyframe || thread != 0 {
			pictures = append(pictures, VRCPicture{Unit: unit, Thread: thread})
			continue
		}
		for id := range threads {
			pictures = append(pictures, VRCPicture{Unit: unit, Thread: id, Sync: true})
		}
	}
	return pictures
}
