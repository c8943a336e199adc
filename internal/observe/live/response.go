package live

import (
	"net"
	"net/http"
	"sync"
	"time"
)

// stallTimeout is how long a reader may take nothing before it loses its place.
const stallTimeout = 30 * time.Second

// A Response sends each write at once. Any goroutine may use it, even after the
// request has been answered, when it only returns errors.
type Response struct {
	control *http.ResponseController

	mu sync.Mutex
	w  http.ResponseWriter // nil after end
}

func newResponse(w http.ResponseWriter) *Response {
	return &Response{w: w, control: http.NewResponseController(w)}
}

// Accept sends the status, which media may be slow to follow.
func (r *Response) Accept() {
	_, _ = r.Write(nil) // a reader that has gone ends the request's context
}

func (r *Response) Write(p []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.w == nil {
		return 0, net.ErrClosed
	}
	r.allow(stallTimeout)
	n, err := r.w.Write(p)
	if err != nil {
		return n, err
	}
	return n, r.control.Flush()
}

// end interrupts a write that is stuck, and leaves time for the end of the body.
func (r *Response) end() {
	if !r.mu.TryLock() {
		r.allow(0)
		r.mu.Lock()
	}
	defer r.mu.Unlock()
	r.w = nil
	r.allow(time.Second)
}

func (r *Response) allow(timeout time.Duration) {
	_ = r.control.SetWriteDeadline(time.Now().Add(timeout)) // it fails only once writes do too
}
