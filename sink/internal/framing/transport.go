package framing

import (
	"cmp"
	"io"
	"time"

	"github.com/bluenviron/mediacommon/v2/pkg/formats/mpegts"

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
	// tableInterval is the longest time between tables while units come.
	tableInterval = 400 * millisecond

	// The program clock runs clockLead behind the slowest track, but waits for
	// none that is more than maxTrackLag behind.
	clockLead   = 100 * millisecond
	maxTrackLag = 2000 * millisecond
	// The clock is stated at intervals between these two (H.222.0 §2.7.2).
	minClockInterval = 40 * millisecond
	maxClockInterval = 100 * millisecond
	// maxClockFill is the longest hole through which the clock is kept ticking.
	// Some readers take a leap of the clock for a splice, and close the hole.
	maxClockFill = 60_000 * millisecond
)

// transport is the container of ITU-T H.222.0. Mediacommon writes its tables
// but not its units: its writer gives MPEG-4 video no decoding time, refuses
// some AAC, and stops the clock when its first track falls silent.
type transport struct {
	w      io.Writer
	tracks []transportTrack
	tables programTables

	clockTrack *transportTrack // the first in the tables
	clock      int64           // as last stated
	tablesDue  int64           // by that clock

	payload, header, packets []byte // of one unit
}

type transportTrack struct {
	carriage // its format is nil while too little is known
	packetizer
	times   decodeClock
	started bool // a frame was taken
	listed  bool // in the tables
}

func newTransport(w io.Writer, tracks []*reassembly.Format) Framer {
	t := &transport{w: w, tracks: make([]transportTrack, len(tracks))}
	for i, f := range tracks {
		k := &t.tracks[i]
		k.pid, k.times = uint16(firstPID+i), decodeClock{interval: assumedInterval, last: clockLead}
		if f == nil {
			continue
		}
		if c, err := newCarriage(f); err == nil {
			k.carriage = c
		}
	}
	return newTimed(t, len(tracks), transportHeadroom)
}

func (t *transport) pack(track int, f *reassembly.Frame) (payload []byte, err error) {
	k := &t.tracks[track]
	if f.Format != k.format || !k.started {
		next, err := newCarriage(f.Format)
		if err != nil {
			return nil, err
		}
		if (k.started || k.listed) && !k.covers(&next) {
			return nil, ErrNewFile
		}
		k.carriage = next
		k.times.deepen(reorderDepth(f.Format))
	}
	t.payload, err = k.append(t.payload[:0], f.Data)
	k.started = k.started || err == nil
	return t.payload, err
}

func (*transport) wait() time.Duration { return openingWait }

func (t *transport) begin(opening []unit) error {
	times := make([][]int64, len(t.tracks))
	for _, u := range opening {
		times[u.track] = append(times[u.track], u.pts+transportStart)
	}
	for i := range t.tracks {
		t.tracks[i].times.learn(times[i])
	}
	err := t.listTracks()
	t.packets = t.clockTrack.appendClock(t.appendTables(nil), 0)
	return err
}

// listTracks puts in the tables every track that can be described by now.
func (t *transport) listTracks() error {
	var added []*mpegts.Track
	for i := range t.tracks {
		if k := &t.tracks[i]; k.format != nil && !k.listed {
			added = append(added, &mpegts.Track{PID: k.pid, Codec: k.listing})
			k.listed, t.clockTrack = true, cmp.Or(t.clockTrack, k)
		}
	}
	t.tablesDue = 0
	return t.tables.list(added)
}

func (t *transport) appendTables(dst []byte) []byte {
	t.tablesDue = t.clock + tableInterval
	return t.tables.appendTo(dst)
}

func (t *transport) write(u unit) error {
	k := &t.tracks[u.track]
	if !k.listed {
		if err := t.listTracks(); err != nil {
			return err
		}
	}
	pts, dts := k.times.next(u.pts+transportStart, u.keyframe)
	f := t.advanceClock(k, dts)
	if u.keyframe {
		f.flags |= fieldRandomAccess
	}
	if u.keyframe && k.streamID == videoStreamID || t.clock >= t.tablesDue {
		t.packets = t.appendTables(t.packets)
	}
	t.header = appendPESHeader(t.header[:0], k.streamID, len(u.data), pts, dts)
	packets := k.appendUnit(t.packets, f, t.header, u.data)
	t.packets = packets[:0]
	_, err := t.w.Write(packets)
	return err
}

// advanceClock brings the program clock up to a unit, in packets of its own
// where it must. It returns the field for the unit to carry.
func (t *transport) advanceClock(k *transportTrack, dts int64) field {
	slowest := dts
	for i := range t.tracks {
		if t.tracks[i].listed {
			slowest = min(slowest, t.tracks[i].times.last)
		}
	}
	now := max(slowest, dts-maxTrackLag) - clockLead
	for now-t.clock > maxClockInterval {
		if t.clock += maxClockInterval; now-t.clock > maxClockFill {
			t.clock = now
		}
		t.packets = t.clockTrack.appendClock(t.packets, t.clock)
	}
	if k != t.clockTrack || now-t.clock < minClockInterval {
		return field{}
	}
	t.clock = now
	return field{fieldClock, now}
}

func (*transport) finish() error { return nil }
