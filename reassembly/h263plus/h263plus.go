// Package h263plus reassembles H.263+ video: the payload formats H263-1998 and
// H263-2000 of RFC 4629, and of RFC 2429 before it.
//
// A picture that lost packets resumes at its next start code. One that lost its
// header is rebuilt from a redundant copy, or else emitted empty.
//
// With Video Redundancy Coding (VRC), the pictures of a damaged thread are
// emitted as withheld until the next sync picture, and only the best copy of
// each sync picture is emitted at all.
package h263plus

import (
	"fmt"
	"time"

	"github.com/rxd/rxd/internal/clock"
	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/reassembly/internal/h263core"
)

// VRC holds the choices for streams with Video Redundancy Coding.
type VRC struct {
	// AllSyncCopies emits every intact copy of a sync picture, for an Annex N
	// decoder to choose from.
	AllSyncCopies bool
	// Threads keeps only the threads numbered below it, or all if it is 0.
	Threads int
}

// A Thread is the state of one VRC thread.
type Thread struct {
	ID int
	// Healthy says that no loss has hit the thread since it last restarted.
	Healthy bool
	// PacketsLost is the least that the thread's 4-bit packet counter allows.
	PacketsReceived, PacketsLost int64
	// Spare copies of sync pictures count as neither written nor withheld.
	PicturesWritten, PicturesWithheld int64
}

// Reassembler implements [reassembly.Reassembler].
type Reassembler struct {
	emit    func(*reassembly.Frame)
	choices VRC
	stream  *h263core.Stream
	plain   *h263core.Assembler
	layer   layerDetector
	salvage reassembly.Salvage

	threads  *threads // nil until a packet has a VRC header
	threaded bool     // the present source has sent one
}

// New returns a reassembler of H.263+ video. It needs no fmtp parameter, since
// those of RFC 4629 §8 only state what a receiver can decode.
func New(config reassembly.Config, vrc VRC) (*Reassembler, error) {
	if vrc.Threads < 0 || vrc.Threads > maxThreads {
		return nil, fmt.Errorf("cannot keep %d VRC threads: give 1 to %d, or 0 for all", vrc.Threads, maxThreads)
	}
	stream := h263core.NewStream(config, false)
	r := &Reassembler{
		emit: config.Emit, choices: vrc, salvage: config.Salvage, stream: stream, layer: layerDetector{stream: stream, emit: config.Emit},
	}
	r.plain = h263core.NewAssembler(stream, reassembly.MaxFrameSize, r.layer.push)
	return r, nil
}

// Push implements [reassembly.Reassembler].
func (r *Reassembler) Push(packet reassembly.Packet) error {
	var p payload
	if err := p.parse(packet.Payload, &r.stream.Quirks); err != nil {
		r.mode().Skip(packet.Lost + 1)
		return err
	}
	if p.hasVRC && !r.threaded {
		r.startThreads(packet.Lost > 0)
	}
	if r.threaded {
		return r.threads.push(packet, &p)
	}
	return r.plain.Push(&packet, &p.Fragment)
}

func (r *Reassembler) startThreads(afterLoss bool) {
	r.plain.Close(afterLoss)
	r.plain.Flush()
	r.layer.flush()
	if r.threads == nil {
		r.threads = newThreads(r.stream, r.choices, r.salvage, r.emit)
	}
	r.threads.restart()
	r.threaded = true
}

// A mode is what reassembly with and without VRC have in common.
type mode interface {
	Skip(packets int)
	Deadline() time.Time
	Advance(now time.Time)
	Flush()
}

func (r *Reassembler) mode() mode {
	if r.threaded {
		return r.threads
	}
	return r.plain
}

// Deadline implements [reassembly.Reassembler].
func (r *Reassembler) Deadline() time.Time {
	return clock.Earliest(r.mode().Deadline(), r.layer.deadline())
}

// Advance implements [reassembly.Reassembler].
func (r *Reassembler) Advance(now time.Time) {
	r.mode().Advance(now)
	if clock.Due(r.layer.deadline(), now) {
		r.layer.release(true)
	}
}

// Flush implements [reassembly.Reassembler].
func (r *Reassembler) Flush() {
	r.mode().Flush()
	r.layer.flush()
	r.threaded = false
}

// Format implements [reassembly.Reassembler].
func (r *Reassembler) Format() *reassembly.Format { return r.stream.Format() }

// Threads describes each VRC thread that has sent a packet, in order of ID. It
// is nil for a stream without VRC.
func (r *Reassembler) Threads() []Thread {
	if r.threads == nil {
		return nil
	}
	var seen []Thread
	for _, t := range r.threads.all {
		if t.PacketsReceived > 0 {
			t.Healthy = t.health != broken && !t.missedPicture
			seen = append(seen, t.Thread)
		}
	}
	return seen
}
