package logging

import (
	"time"

	"go.uber.org/zap"

	"github.com/rxd/rxd/internal/clock"
)

// repeatInterval is how often a warning may repeat. An event may come
// eventBurst times in a row, and then as often.
const (
	repeatInterval = time.Minute
	eventBurst     = 10
)

// A Limiter logs each message at a bounded rate, on the caller's clock. The
// messages must come from a fixed set. It is not safe for concurrent use.
type Limiter struct {
	Logger *zap.Logger
	// refilled is when each message will have its whole burst again.
	refilled map[string]time.Time
}

// NewLimiter returns a limiter in front of the logger.
func NewLimiter(logger *zap.Logger) *Limiter {
	return &Limiter{Logger: logger, refilled: map[string]time.Time{}}
}

// Info logs an event.
func (l *Limiter) Info(now time.Time, message string, fields ...zap.Field) {
	if l.take(now, message, eventBurst) {
		l.Logger.Info(message, fields...)
	}
}

// Warn logs a warning.
func (l *Limiter) Warn(now time.Time, message string, fields ...zap.Field) {
	if l.Allows(now, message) {
		l.Logger.Warn(message, fields...)
	}
}

// Allows reports whether a warning may be logged now. It is for warnings that
// a packet can cause, whose fields should not be built in vain.
func (l *Limiter) Allows(now time.Time, message string) bool { return l.take(now, message, 1) }

func (l *Limiter) take(now time.Time, message string, burst int) bool {
	refilled := clock.Latest(l.refilled[message], now)
	if refilled.Sub(now) > time.Duration(burst-1)*repeatInterval {
		return false
	}
	l.refilled[message] = refilled.Add(repeatInterval)
	return true
}
