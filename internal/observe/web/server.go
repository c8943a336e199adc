// Package web serves the read-only status page, health checks, metrics and live streams.
package web

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"go.uber.org/zap"
	"golang.org/x/net/netutil"

	"github.com/rxd/rxd/internal/observe/live"
	"github.com/rxd/rxd/internal/observe/stats"
)

// What one client may take.
const (
	maxConnections = 256
	maxHeaderBytes = 16 << 10
	readTimeout    = 5 * time.Second
	writeTimeout   = 15 * time.Second
	idleTimeout    = time.Minute
)

// closeTimeout lets the readers of a stream that has stopped get its end.
const closeTimeout = 500 * time.Millisecond

//go:embed page
var embedded embed.FS

// A Server is a running HTTP server.
type Server struct {
	server *http.Server
}

// Serve listens on addr, and answers from what snapshot returns at each
// request. The live streams come from media. A guard, unless nil, sees each request first.
func Serve(addr string, snapshot func() stats.Report, media live.Source, guard func(http.Handler) http.Handler, log *zap.Logger) (*Server, error) {
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		return nil, fmt.Errorf("cannot serve HTTP: %w", err)
	}
	log.Info("serving status", zap.String("url", "http://"+listener.Addr().String()+"/"))
	handler := routes(snapshot, media)
	if guard != nil {
		handler = guard(handler)
	}
	return serve(listener, handler, log), nil
}

func serve(listener net.Listener, handler http.Handler, log *zap.Logger) *Server {
	server := &http.Server{
		Handler:        withHeaders(handler),
		ReadTimeout:    readTimeout,
		WriteTimeout:   writeTimeout,
		IdleTimeout:    idleTimeout,
		MaxHeaderBytes: maxHeaderBytes,
		ErrorLog:       zap.NewStdLog(log),
	}
	go func() {
		if err := server.Serve(netutil.LimitListener(listener, maxConnections)); !errors.Is(err, http.ErrServerClosed) {
			log.Error("the HTTP server has stopped", zap.Error(err))
		}
	}()
	return &Server{server}
}

// Close stops the server, which may be nil.
func (s *Server) Close() {
	if s == nil {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), closeTimeout)
	defer cancel()
	_ = s.server.Shutdown(ctx) // whoever is not done by then is cut off
	_ = s.server.Close()
}

func routes(snapshot func() stats.Report, media live.Source) http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(newCollector(snapshot), collectors.NewGoCollector(),
		collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	page, _ := fs.Sub(embedded, "page") // the name is valid

	mux := http.NewServeMux()
	mux.Handle("GET /", http.FileServerFS(page))
	mux.Handle("GET "+live.Prefix, live.NewHandler(media))
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) { serveReadiness(w, snapshot()) })
	mux.HandleFunc("GET /stats", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		_ = snapshot().WriteJSON(w) // the client has gone
	})
	return mux
}

func withHeaders(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Security-Policy", "default-src 'self'; img-src 'self' data:; media-src 'self' blob:; frame-ancestors 'none'")
		w.Header().Set("X-Content-Type-Options", "nosniff")
		w.Header().Set("Cache-Control", "no-store")
		next.ServeHTTP(w, r)
	})
}

// serveReadiness succeeds if every stream is listening. Whether a sender or a
// camera is sending is not ours to be ready for.
func serveReadiness(w http.ResponseWriter, report stats.Report) {
	var failures []error
	for _, stream := range report.Streams {
		if stream.Error != "" && stream.Camera == nil {
			failures = append(failures, fmt.Errorf("%s: %s", stream.Name, stream.Error))
		}
	}
	if err := errors.Join(failures...); err != nil {
		http.Error(w, err.Error(), http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ready")
}
