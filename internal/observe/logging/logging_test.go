package logging

import (
	"strings"
	"testing"
	"time"

	"go.uber.org/zap"

	"github.com/rxd/rxd/internal/settings/config"
)

func TestFieldsStayText(t *testing.T) {
	for _, format := range []string{"text", "json"} {
		var out strings.Builder
		log, _ := New(&out, config.Log{Format: format})
		log.Debug("hidden")
		log.Info("event", zap.String("name", "a\nforged line\x1b[2J"))
		if got := out.String(); strings.Count(got, "\n") != 1 || strings.Contains(got, "\x1b") || strings.HasPrefix(got, "{") != (format == "json") {
			t.Errorf("%s: %q", format, got)
		}
	}
}

func TestLimiterBoundsEachMessage(t *testing.T) {
	var out strings.Builder
	log, _ := New(&out, config.Log{})
	limiter, start := NewLimiter(log), time.Unix(0, 0)
	for at := time.Duration(0); at < 150*time.Second; at += time.Second {
		limiter.Warn(start.Add(at), "warning")
		limiter.Info(start.Add(at), "event")
	}
	if warnings, events := strings.Count(out.String(), "warning"), strings.Count(out.String(), "event"); warnings != 3 || events != eventBurst+2 {
		t.Errorf("%d warnings and %d events", warnings, events)
	}
}
