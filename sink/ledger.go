package sink

import "time"

// stallTime is how long a write must take for its output to count as stalled.
const stallTime = 2 * time.Second

// A ledger is the part of a queue that accounts for each frame: once queued,
// it is unwritten, and then either written or lost.
type ledger struct {
	tracks []trackLedger

	written, dropped, bytesWritten, writeErrors int64

	err     error     // the cause of the failed state
	takenAt time.Time // when the writer last came for frames
	writing bool      // bytes have got out since the start or the last fault
	sealed  bool
}

type trackLedger struct {
	unwritten, lost int64
	// stranded says that the writer began a container in which the track has
	// had no keyframe.
	stranded bool
}

func (l *ledger) loseAll() {
	for i := range l.tracks {
		track := &l.tracks[i]
		*track = trackLedger{lost: track.lost + track.unwritten}
	}
}

func (l *ledger) recordFailure(err error) {
	if err != nil && !l.sealed {
		l.err = err
		l.writeErrors++
	}
}

// fail puts the output in the failed state.
func (q *queue) fail(err error) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.recordFailure(err)
}

// settle records that frames and bytes have got out. A whole write ends a failure.
func (q *queue) settle(frames []receipt, bytes int64, whole bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.room.Broadcast()
	if q.sealed {
		return
	}
	for _, frame := range frames {
		q.tracks[frame.track].unwritten--
	}
	q.written += int64(len(frames))
	q.bytesWritten += bytes
	if whole && bytes > 0 {
		q.writing, q.err = true, nil
	}
}

// lose records that the writer has passed over a frame.
func (q *queue) lose(e *entry) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.room.Broadcast()
	if track := &q.tracks[e.track]; !q.sealed {
		track.unwritten--
		track.lost++
		track.stranded = !e.Keyframe
	}
}

func (q *queue) unwritten() (frames int64) {
	q.mu.Lock()
	defer q.mu.Unlock()
	for _, track := range q.tracks {
		frames += track.unwritten
	}
	return frames
}

func (q *queue) stats() Stats {
	q.mu.Lock()
	defer q.mu.Unlock()
	stats := Stats{
		State: q.state(), Err: q.err,
		FramesWritten: q.written, FramesDropped: q.dropped,
		BytesWritten: q.bytesWritten, BytesQueued: q.bytes.Load(), WriteErrors: q.writeErrors,
		Lost: make([]int64, len(q.tracks)),
	}
	for i, track := range q.tracks {
		stats.Lost[i] = track.lost
		stats.FramesDropped += track.lost
	}
	return stats
}

func (q *queue) state() string {
	switch {
	case q.err != nil:
		return "failed"
	case q.sealed:
		return "closed"
	case q.full() && !q.block, !q.asleep && time.Since(q.takenAt) > stallTime:
		return "stalled"
	case q.writing:
		return "writing"
	}
	return "waiting"
}
