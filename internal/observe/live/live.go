// Package live serves streams over HTTP, at /live/NAME.mp4, .ts and .mkv.
package live

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"path"
	"strings"
	"sync"
)

// Prefix starts the path of every request that a [Handler] answers.
const Prefix = "/live/"

// The limits on readers. Each may take 8 MiB while it is slow.
const (
	maxReaders       = 128
	maxStreamReaders = 16
)

var contentTypes = map[string]string{"mp4": "video/mp4", "ts": "video/mp2t", "mkv": "video/x-matroska"}

// The errors of a [Source] that are not the fault of the request's format or tracks.
var (
	ErrNotServed  = errors.New("no stream of that name is served: set live: true on it, or give --live")
	ErrNotRunning = errors.New("the stream is not running")
)

// A Request is what one reader asks for.
type Request struct {
	Stream string
	Format string
	// Tracks holds numbers or kinds. If empty, it means all that the format can hold.
	Tracks []string
	// From is the reader's address.
	From string
}

// A Source has the streams.
type Source interface {
	// Watch returns an error at once, or else accepts the response and writes
	// the stream to it until ctx, the stream or the reader ends.
	Watch(ctx context.Context, request Request, response *Response) error
}

// A Handler answers every request for media.
type Handler struct {
	source Source

	mu      sync.Mutex
	readers map[string]int // by stream
	total   int
}

// NewHandler returns the handler of a source's streams.
func NewHandler(source Source) *Handler { return &Handler{source: source, readers: map[string]int{}} }

func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	file := strings.TrimPrefix(r.URL.Path, Prefix)
	extension := path.Ext(file)
	request := Request{
		Stream: strings.TrimSuffix(file, extension), Format: strings.TrimPrefix(extension, "."),
		Tracks: r.URL.Query()["track"], From: r.RemoteAddr,
	}
	contentType, known := contentTypes[request.Format]
	if !known {
		http.Error(w, "ask for /live/NAME.mp4, /live/NAME.ts or /live/NAME.mkv", http.StatusNotFound)
		return
	}
	if err := h.enter(request.Stream); err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	defer h.leave(request.Stream)

	ctx, cancel := context.WithCancel(r.Context())
	defer cancel()
	if r.Method == http.MethodHead {
		cancel()
	}
	w.Header().Set("Content-Type", contentType)
	w.Header().Set("X-Accel-Buffering", "no") // or nginx, as a proxy, holds frames back
	response := newResponse(w)
	defer response.end()
	if err := h.source.Watch(ctx, request, response); err != nil {
		http.Error(w, err.Error(), statusOf(err))
	}
}

func statusOf(err error) int {
	switch {
	case errors.Is(err, ErrNotServed):
		return http.StatusNotFound
	case errors.Is(err, ErrNotRunning):
		return http.StatusServiceUnavailable
	}
	return http.StatusBadRequest
}

func (h *Handler) enter(stream string) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch {
	case h.readers[stream] >= maxStreamReaders:
		return fmt.Errorf("the stream has its limit of %d readers: close one", maxStreamReaders)
	case h.total >= maxReaders:
		return fmt.Errorf("rxd has its limit of %d readers: close one", maxReaders)
	}
	h.readers[stream]++
	h.total++
	return nil
}

func (h *Handler) leave(stream string) {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.total--
	if h.readers[stream]--; h.readers[stream] == 0 {
		delete(h.readers, stream)
	}
}
