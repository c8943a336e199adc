package sink

import (
	"cmp"
	"io"
	"math"
	"slices"

	"github.com/rxd/rxd/reassembly"
	"github.com/rxd/rxd/sink/internal/framing"
)

// A container is one file, or one reader's stream, from its header to its end.
type container struct {
	framer framing.Framer
	buffer buffer
	// waiting says, by track, that the next frame must be a keyframe.
	waiting []bool
	media   int64 // bytes of the frames taken
	// shortcut leads to the target, if that is a pipe that has one.
	shortcut *shortcut

	receipts []receipt // in order, for the frames that are not known to be out
	settled  int64     // how many bytes the queue has been told of
}

// A receipt stands for a frame that the framer has taken.
type receipt struct {
	track int
	// end is the size of the container with this frame in it.
	end int64
}

// held is the end of a frame for which the framer has written nothing yet.
const held = math.MaxInt64

func newContainer(format string, target io.Writer, formats []*reassembly.Format, q *queue) (c *container, err error) {
	c = &container{buffer: buffer{target: target, queue: q}, waiting: slices.Repeat([]bool{true}, len(formats))}
	var w io.Writer = &c.buffer
	if file, ok := target.(io.WriterAt); ok {
		w = patchable{&c.buffer, file}
	}
	if pipe, ok := target.(sequential); ok {
		c.shortcut = newShortcut(pipe.file)
	}
	c.framer, err = framing.New(format, w, slices.Clone(formats))
	return c, err
}

func (c *container) write(e *entry) error {
	before := c.buffer.size
	c.buffer.framing = e
	err := c.framer.Write(e.track, &e.Frame)
	c.buffer.framing = nil
	if err != nil {
		return err
	}
	c.waiting[e.track] = false
	c.media += int64(len(e.Data))
	c.receipts = append(c.receipts, receipt{track: e.track, end: held})
	if c.buffer.size > before {
		c.stamp()
	}
	return nil
}

// size counts the frames that the framer still holds too.
func (c *container) size() int64 { return max(c.buffer.size, c.media) }

// stamp takes the frames that the framer held to end with what it last wrote.
func (c *container) stamp() {
	for i := len(c.receipts) - 1; i >= 0 && c.receipts[i].end == held; i-- {
		c.receipts[i].end = c.buffer.size
	}
}

// flush writes out the buffer, and credits the frames that have got out whole.
func (c *container) flush() error {
	err := c.buffer.flush()
	written := c.buffer.written
	out := 0
	for out < len(c.receipts) && c.receipts[out].end <= written {
		out++
	}
	c.buffer.queue.settle(c.receipts[:out], written-c.settled, err == nil)
	c.receipts, c.settled = slices.Delete(c.receipts, 0, out), written
	return err
}

// drain is flush, with the frames that the framer holds too.
func (c *container) drain() error { return c.flushAfter(c.framer.Flush()) }

// end completes the container.
func (c *container) end() error { return c.flushAfter(c.framer.Close()) }

func (c *container) flushAfter(err error) error {
	if err == nil {
		c.stamp()
	}
	return cmp.Or(err, c.flush())
}
