package sink

import (
	"cmp"
	"errors"
	"time"

	"go.uber.org/zap"

	"github.com/rxd/rxd/internal/clock"
	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/sink/internal/container"
	"github.com/rxd/rxd/sink/internal/destination"
	"github.com/rxd/rxd/sink/internal/destination/pattern"
	"github.com/rxd/rxd/sink/internal/format"
)

const (
	// idleTime is how long after the last frame a muxer gives up what it holds.
	idleTime = 500 * time.Millisecond
	// maxChanges is how many containers changes of format may begin within
	// changeWindow, so that no sender can make a file or a process a packet.
	maxChanges   = 20
	changeWindow = 10 * time.Second
)

// A recorder puts each frame in a container, and begins a new one where a
// segment ends or a format changes.
type recorder struct {
	Config
	queue   *queue
	dest    destination.Destination
	formats []*reassembly.Format // the latest of each track
	cutter  cutter

	begun    bool
	current  *session
	handover handover
	idleAt   time.Time // zero once the muxers have been drained

	changes      int
	changesSince time.Time
	warned       map[string]bool
}

func newRecorder(config Config, q *queue, dest destination.Destination) *recorder {
	r := &recorder{
		Config: config, queue: q, dest: dest, warned: map[string]bool{},
		cutter: cutter{period: config.Segment, size: config.SegmentSize, bySource: dest.Traits().BySource},
	}
	for _, track := range config.Tracks {
		r.formats = append(r.formats, track.Format)
	}
	return r
}

// write takes one frame. An error is a fault of the destination.
func (r *recorder) write(e *entry, now time.Time) error {
	if !r.begun {
		r.begun = true
		r.checkExtension(e.Format)
	}
	r.formats[e.track], r.idleAt = e.Format, now.Add(idleTime)
	r.cutter.observe(e)
	if r.handover.claims(e) {
		if err := r.put(r.handover.previous, e); !errors.Is(err, container.ErrNewFile) {
			return err
		}
	}
	if r.handover.pass(e) {
		if err := r.endPrevious(); err != nil {
			return err
		}
	}
	if r.current == nil || r.cutDue(e) {
		return r.begin(e, now)
	}
	err := r.put(r.current, e)
	if !errors.Is(err, container.ErrNewFile) {
		return err
	}
	if !e.Keyframe || !r.allowChange(now) {
		r.passOver(r.current, e)
		return nil
	}
	if r.dest.Traits().Files {
		r.Logger.Info("the format has changed: going on in a new file", zap.String("codec", string(e.Format.Codec)))
	} else {
		r.warnOnce("the format has changed: the stream starts again with a new header", nil)
	}
	return r.begin(e, now)
}

// checkExtension only warns: the codec may not be known until it comes, and a
// live stream cannot be had again.
func (r *recorder) checkExtension(f *reassembly.Format) {
	if r.Format == format.ES && format.Misleads(r.Path, f) {
		r.Logger.Warn("the path's extension names another codec, and rxd does not convert: rename the file",
			zap.String("codec", string(f.Codec)), zap.String("usual_extension", "."+format.Extension(r.Format, f)))
	}
}

// cutDue puts off a cut while another video track has yet to make the last one.
func (r *recorder) cutDue(e *entry) bool {
	return r.cutter.due(e, r.current.size()) && (!e.video() || !r.handover.awaitsKeyframe(r.formats))
}

// put writes a frame to a container, or counts it as lost.
func (r *recorder) put(s *session, e *entry) error {
	if s.waiting[e.track] && !e.Keyframe {
		r.queue.lose(e)
		return nil
	}
	err := s.write(e)
	if errors.Is(err, container.ErrUnfit) {
		r.warnOnce("the format cannot hold some frames, which are left out", err)
		r.passOver(s, e)
		return nil
	}
	return err
}

// passOver loses a frame, and with it those that depend on it.
func (r *recorder) passOver(s *session, e *entry) {
	s.waiting[e.track] = s.waiting[e.track] || !e.Disposable
	r.queue.lose(e)
}

// begin starts a container with a frame.
func (r *recorder) begin(e *entry, now time.Time) error {
	if err := r.retire(e, now); err != nil {
		return err
	}
	target, err := r.dest.Open(pattern.Values{Time: e.Arrival, SSRC: e.ssrc, Ext: format.Extension(r.Format, e.Format)})
	if err != nil {
		return err
	}
	r.current = newSession(r.Format, target, r.formats, r.queue)
	r.cutter.begin(e)
	return r.put(r.current, e)
}

// retire makes way for a container that is to begin with the given frame.
func (r *recorder) retire(first *entry, now time.Time) error {
	if err := r.endPrevious(); err != nil || r.current == nil {
		return err
	}
	r.handover, r.current = newHandover(r.current, first, now), nil
	if !r.dest.Traits().Files || r.handover.pass(first) {
		return r.endPrevious()
	}
	// Files are created by their first bytes, and must be so in order.
	return r.handover.previous.drain()
}

// flush writes out all that it can, and returns when it next has work without
// a further frame, or zero for never.
func (r *recorder) flush(now time.Time) (next time.Time, err error) {
	flush := (*session).flush
	if clock.Due(r.idleAt, now) {
		flush, r.idleAt = (*session).drain, time.Time{}
	}
	if previous := r.handover.previous; previous != nil && now.Before(r.handover.deadline) {
		next, err = r.handover.deadline, flush(previous)
	} else {
		err = r.endPrevious()
	}
	if r.current != nil {
		err = cmp.Or(err, flush(r.current))
	}
	return cmp.Or(r.idleAt, next), err
}

// shortcut returns the way by which frames of the codec can go out without the
// recorder, or nil if they need framing or the container is not ready for them.
func (r *recorder) shortcut() (*destination.Shortcut, reassembly.Codec) {
	if !r.verbatim() || r.current.waiting[0] {
		return nil, ""
	}
	return r.current.shortcut, r.formats[0].Codec
}

// verbatim reports whether there is a container that takes frames just as they are.
func (r *recorder) verbatim() bool {
	return r.current != nil && len(r.formats) == 1 && format.Verbatim(r.Format, r.formats[0].Codec)
}

// finish ends every container.
func (r *recorder) finish() error {
	err := cmp.Or(r.endPrevious(), r.end(r.current))
	r.current = nil
	return err
}

func (r *recorder) endPrevious() error {
	previous := r.handover.previous
	r.handover = handover{}
	return r.end(previous)
}

func (r *recorder) end(s *session) error {
	if s == nil {
		return nil
	}
	defer r.dest.Finish(s.buffer.target)
	return s.end()
}

func (r *recorder) allowChange(now time.Time) bool {
	if now.Sub(r.changesSince) > changeWindow {
		r.changes, r.changesSince = 0, now
	}
	if r.changes++; r.changes > maxChanges && !r.Block {
		r.warnOnce("the format changes too often: frames that need another new header are left out", nil)
		return false
	}
	return true
}

func (r *recorder) warnOnce(message string, err error) {
	if !r.warned[message] {
		r.warned[message] = true
		r.Logger.Warn(message, zap.Error(err))
	}
}
