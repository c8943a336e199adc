package framing

import (
	"bytes"
	"cmp"
	"context"
	"io"
	"time"

	"github.com/asticode/go-astits"

	"github.com/rxd/rxd/reassembly"
)

const (
	// maxTransportTracks is the most that one packet of the program map lists.
	maxTransportTracks = 11
	firstPID           = 0x100

	transportHeadroom = 1000 * millisecond
	// transportStart is the first presentation time. It leaves room for the
	// decoding times and the program clock, which run before it.
	transportStart = 400 * millisecond
	timestampMask  = 1<<33 - 1

	// The program clock runs clockLead behind the slowest track, but waits for
	// none that is more than maxTrackLag behind.
	clockLead   = 100 * millisecond
	maxTrackLag = 2000 * millisecond
	// The clock is stated at intervals between these two (H.222.0 §2.7.2).
	minClockInterval = 40 * millisecond
	maxClockInterval = 100 * millisecond
	// maxClockFill is the longest hole through which the clock is kept ticking.
	// Readers take a leap of the clock for a splice, and close the hole.
	maxClockFill = 60_000 * millisecond
)

// transport is the container of ITU-T H.222.0. It drives the multiplexer
// beneath mediacommon's writer, as that writer gives MPEG-4 video no decoding
// time, refuses some AAC, and stops the clock when its first track falls silent.
type transport struct {
	w       io.Writer
	mux     *astits.Muxer
	packets bytes.Buffer // of one unit, since mux writes a few bytes at a time
	tracks  []transportTrack
	payload []byte

	clockTrack   int   // whose PID carries the clock
	clockCounter uint8 // the continuity counter of that PID
	clock        int64 // as last stated
}

type transportTrack struct {
	carriage // its format is nil while too little is known
	times    decodeClock
	started  bool // a frame was taken
	listed   bool // in the program map
}

func newTransport(w io.Writer, tracks []*reassembly.Format) Framer {
	t := &transport{w: w, tracks: make([]transportTrack, len(tracks)), clockCounter: 0x0F, clock: -minClockInterval}
	t.mux = astits.NewMuxer(context.Background(), &t.packets)
	for i, f := range tracks {
		t.tracks[i].times = decodeClock{interval: assumedInterval, last: clockLead}
		if f == nil {
			continue
		}
		if c, err := newCarriage(f); err == nil {
			t.tracks[i].carriage = c
		}
	}
	return newTimed(t, len(tracks), transportHeadroom)
}

func (t *transport) pack(track int, f *reassembly.Frame) (payload []byte, err error) {
	k := &t.tracks[track]
	if f.Format != k.format || !k.started {
		c, err := newCarriage(f.Format)
		if err != nil {
			return nil, err
		}
		if (k.started || k.listed) && c.streamType != k.streamType {
			return nil, ErrNewFile
		}
		k.carriage = c
		k.times.deepen(reorderDepth(f.Format))
	}
	t.payload, err = k.append(t.payload[:0], f.Data)
	k.started = k.started || err == nil
	return t.payload, err
}

func (*transport) wait() time.Duration { return openingWait }

func (t *transport) begin(opening []unit) error {
	t.clockTrack = opening[0].track
	times := make([][]int64, len(t.tracks))
	for _, u := range opening {
		times[u.track] = append(times[u.track], u.pts+transportStart)
		// The tables are repeated before each keyframe of the clock's track.
		if t.tracks[u.track].isVideo() && !t.tracks[t.clockTrack].isVideo() {
			t.clockTrack = u.track
		}
	}
	for i := range t.tracks {
		t.tracks[i].times.learn(times[i])
	}
	t.mux.SetPCRPID(pid(t.clockTrack))
	return t.listTracks()
}

// listTracks writes a program map with every track that can be described.
func (t *transport) listTracks() error {
	for i := range t.tracks {
		if k := &t.tracks[i]; k.format != nil && !k.listed {
			if err := t.mux.AddElementaryStream(k.listing(pid(i))); err != nil {
				return err
			}
			k.listed = true
		}
	}
	_, err := t.mux.WriteTables()
	return err
}

func (t *transport) write(u unit) error {
	k := &t.tracks[u.track]
	if !k.listed {
		if err := t.listTracks(); err != nil {
			return err
		}
	}
	pts, dts := k.times.next(u.pts+transportStart, u.keyframe)
	field, err := t.advanceClock(u.track, dts)
	if err != nil {
		return err
	}
	if u.keyframe && k.isVideo() {
		field = cmp.Or(field, &astits.PacketAdaptationField{})
		field.RandomAccessIndicator = true
	}
	header := &astits.PESHeader{StreamID: k.streamID, OptionalHeader: pesTimes(pts, dts)}
	_, err = t.mux.WriteData(&astits.MuxerData{
		PID: pid(u.track), AdaptationField: field, PES: &astits.PESData{Header: header, Data: u.data},
	})
	if err != nil {
		return err
	}
	if u.track == t.clockTrack {
		t.clockCounter = t.packets.Bytes()[t.packets.Len()-astits.MpegTsPacketSize+3] & 0x0F
	}
	_, err = t.packets.WriteTo(t.w)
	return err
}

// advanceClock brings the program clock up to a unit. It returns the field
// that the unit should carry, if any, and writes packets for the other steps.
func (t *transport) advanceClock(track int, dts int64) (*astits.PacketAdaptationField, error) {
	slowest := dts
	for i := range t.tracks {
		if t.tracks[i].listed {
			slowest = min(slowest, t.tracks[i].times.last)
		}
	}
	now := max(slowest, dts-maxTrackLag) - clockLead
	if now-t.clock < minClockInterval {
		return nil, nil
	}
	if t.clock < 0 || now-t.clock > maxClockFill {
		t.clock = now
	}
	for now-t.clock > maxClockInterval {
		t.clock += maxClockInterval
		if err := t.writeClock(); err != nil {
			return nil, err
		}
	}
	if t.clock = now; track == t.clockTrack {
		return t.clockField(), nil
	}
	return nil, t.writeClock()
}

func (t *transport) clockField() *astits.PacketAdaptationField {
	return &astits.PacketAdaptationField{HasPCR: true, PCR: timestamp(t.clock)}
}

// writeClock writes a packet with the clock and no payload, which leaves the
// continuity counter as it is.
func (t *transport) writeClock() error {
	const headerAndClockSize = 4 + 2 + 6
	field := t.clockField()
	field.StuffingLength = astits.MpegTsPacketSize - headerAndClockSize
	_, err := t.mux.WritePacket(&astits.Packet{
		Header:          astits.PacketHeader{PID: pid(t.clockTrack), ContinuityCounter: t.clockCounter, HasAdaptationField: true},
		AdaptationField: field,
	})
	return err
}

func (*transport) finish() error { return nil }

func pid(track int) uint16 { return uint16(firstPID + track) }

func timestamp(t int64) *astits.ClockReference {
	return &astits.ClockReference{Base: t & timestampMask}
}

func pesTimes(pts, dts int64) *astits.PESOptionalHeader {
	h := &astits.PESOptionalHeader{MarkerBits: 2, PTSDTSIndicator: astits.PTSDTSIndicatorOnlyPTS, PTS: timestamp(pts)}
	if dts != pts {
		h.PTSDTSIndicator, h.DTS = astits.PTSDTSIndicatorBothPresent, timestamp(dts)
	}
	return h
}
