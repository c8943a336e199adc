package framing

import (
	"bytes"
	"encoding/binary"
	"io"
	"math"
	"time"

	"github.com/at-wat/ebml-go"

	"github.com/rxd/rxd/reassembly"
)

const (
	// maxMatroskaTracks is the most track numbers that fit a byte.
	maxMatroskaTracks = 126
	matroskaHeadroom  = 100 * millisecond
	// formatWait replaces openingWait on a pipe while a track cannot be
	// described at all, since it could not be added later.
	formatWait = 2500 * time.Millisecond

	// maxClusterSpan ends a cluster that no keyframe has, in milliseconds.
	maxClusterSpan = 5000
	// maxLastPicture caps the guess at how long a track's last picture shows.
	maxLastPicture = 200 * millisecond

	blockKeyframe = 0x80
)

// matroska is the container of RFC 9559. Its segment and its last cluster have
// an unknown size until they end, so it is whole after every block.
type matroska struct {
	out    output
	header matroskaHeader
	tracks []matroskaTrack
	index  cueIndex

	clusterAt   int64 // offset of the open cluster's contents, or 0
	clusterTime int64 // milliseconds
	scratch     []byte
}

type matroskaTrack struct {
	format *reassembly.Format // of the latest frame, or nil before the first
	// sized says that NAL units have lengths in place of start codes. Without
	// a configuration record, readers expect Annex B.
	sized       bool
	latest, end int64 // the highest time, and when that unit ends
}

func newMatroska(w io.Writer, tracks []*reassembly.Format) Framer {
	m := &matroska{out: newOutput(w), tracks: make([]matroskaTrack, len(tracks))}
	m.index.track = -1
	m.header = newMatroskaHeader(&m.out, len(tracks))
	for track, f := range tracks {
		// A file can wait for a picture size. A pipe must announce the track now.
		if f != nil && (m.out.file == nil || f.Kind != reassembly.Video || f.Width > 0) {
			m.header.head.Tracks.TrackEntry[track] = newTrackEntry(track, f)
		}
	}
	return newTimed(m, len(tracks), matroskaHeadroom)
}

func (m *matroska) pack(track int, f *reassembly.Frame) ([]byte, error) {
	if hasNALUnits(f.Format.Codec) && !bytes.HasPrefix(f.Data, startCode) {
		return nil, ErrUnfit
	}
	if f.Format.Codec == reassembly.H263 && endsSequence(f.Data) {
		return nil, nil // decoders take every block for a picture
	}
	if f.Format != m.tracks[track].format {
		if err := m.admit(track, f.Format); err != nil {
			return nil, err
		}
	}
	return f.Data, nil
}

// endsSequence reports whether an H.263 unit is an EOS or EOSBS code, which
// have the group numbers 31 and 30.
func endsSequence(unit []byte) bool {
	return len(unit) >= 3 && unit[0] == 0 && unit[1] == 0 && unit[2] >= 0x80|30<<2
}

// admit makes the header fit a track's first or changed format.
func (m *matroska) admit(track int, f *reassembly.Format) error {
	t, next := &m.tracks[track], newTrackEntry(track, f)
	if next == nil {
		return ErrUnfit
	}
	entry := m.header.entry(track)
	fits := entry.covers(next)
	turnsStereo := fits && next.Audio != nil && next.Audio.Channels > entry.Audio.Channels
	if t.format == nil || turnsStereo {
		described, err := m.header.setEntry(track, next)
		if err != nil {
			return err
		}
		fits = fits || described
	}
	if !fits {
		return ErrNewFile
	}
	t.format = f
	t.sized = hasNALUnits(f.Codec) && m.header.entry(track).CodecPrivate != nil
	// Players seek by the first video track, if there is one.
	if m.index.track < 0 || next.Video != nil && m.header.entry(m.index.track).Video == nil {
		m.index = cueIndex{track: track, spacing: minCueSpacing}
	}
	return nil
}

func (m *matroska) wait() time.Duration {
	if m.out.file != nil {
		return openingWait
	}
	if len(m.tracks) == 1 {
		return 0
	}
	for track := range m.tracks {
		if m.header.entry(track) == nil {
			return formatWait
		}
	}
	return openingWait
}

func (m *matroska) begin([]unit) error { return m.header.write() }

func (m *matroska) write(u unit) error {
	m.tracks[u.track].advance(u)
	at := (u.pts + millisecond/2) / millisecond
	cued := u.keyframe && m.index.wants(u.track, at)
	if offset := at - m.clusterTime; cued || m.clusterAt == 0 || offset >= maxClusterSpan || offset < math.MinInt16 {
		if cued {
			m.index.add(cue{time: at, position: m.out.size - m.header.segmentAt})
		}
		if err := m.openCluster(at); err != nil {
			return err
		}
	}
	return m.writeBlock(u, int16(at-m.clusterTime))
}

// advance notes where the track ends. A picture lasts as long as the one before.
func (t *matroskaTrack) advance(u unit) {
	gap := min(max(u.pts-t.latest, t.latest-u.pts), maxLastPicture)
	switch {
	case u.duration > 0:
		t.end = max(t.end, u.pts+u.duration)
	case u.pts > t.latest:
		t.end = u.pts + gap
	case gap > 0:
		t.end = min(t.end, t.latest+gap)
	}
	t.latest = max(t.latest, u.pts)
}

// openCluster starts a cluster for a block. Clusters keep their order in time
// unless a track lags by more than a block's offset can say.
func (m *matroska) openCluster(at int64) error {
	if err := m.closeCluster(); err != nil {
		return err
	}
	if at > m.clusterTime || at-m.clusterTime < math.MinInt16 {
		m.clusterTime = at
	}
	b := appendSize(append(m.scratch[:0], ebml.ElementCluster.Bytes()...), unknownSize)
	m.clusterAt = m.out.size + int64(len(b))
	b = appendShortSize(append(b, ebml.ElementTimestamp.Bytes()...), 8)
	m.scratch = binary.BigEndian.AppendUint64(b, uint64(m.clusterTime))
	return m.out.put(m.scratch)
}

func (m *matroska) closeCluster() error {
	if m.clusterAt == 0 {
		return nil
	}
	m.scratch = appendSize(m.scratch[:0], m.out.size-m.clusterAt)
	return m.out.patch(m.clusterAt-sizeLength, m.scratch)
}

// writeBlock writes a SimpleBlock (RFC 9559 §10.2) without copying the unit.
func (m *matroska) writeBlock(u unit, offset int16) error {
	const simpleBlockID, blockHeaderSize = 0xA3, 4
	var flags byte
	if u.keyframe {
		flags = blockKeyframe
	}
	b := appendShortSize(append(m.scratch[:0], simpleBlockID), blockHeaderSize+len(u.data))
	m.scratch = append(appendShortSize(b, u.track+1), byte(offset>>8), byte(offset), flags)
	if err := m.out.put(m.scratch); err != nil {
		return err
	}
	if !m.tracks[u.track].sized {
		return m.out.put(u.data)
	}
	// A length is as long as the start code that it replaces.
	for nal := range bytes.SplitSeq(u.data[len(startCode):], startCode) {
		m.scratch = binary.BigEndian.AppendUint32(m.scratch[:0], uint32(len(nal)))
		if err := m.out.put(m.scratch); err != nil {
			return err
		}
		if err := m.out.put(nal); err != nil {
			return err
		}
	}
	return nil
}

func (m *matroska) finish() error {
	if m.out.file == nil {
		return nil
	}
	if err := m.closeCluster(); err != nil {
		return err
	}
	var cuesAt int64
	if len(m.index.cues) > 0 {
		cues, err := m.index.marshal()
		if err != nil {
			return err
		}
		cuesAt = m.out.size
		if err := m.out.put(cues); err != nil {
			return err
		}
	}
	end := int64(millisecond) // a duration must be positive
	for _, t := range m.tracks {
		end = max(end, t.end)
	}
	return m.header.finish(float64(end)/millisecond, cuesAt)
}
