package main

import (
	"reflect"
	"strings"
	"testing"

	"go.uber.org/zap"
	"go.uber.org/zap/zaptest/observer"

	"github.com/rxd/rxd/internal/observe/stats"
)

func TestSummaryHasEveryCounterOfPacketsAndFrames(t *testing.T) {
	var track stats.Track
	counters := reflect.ValueOf(&track.Counters).Elem()
	for i := range counters.NumField() {
		counters.Field(i).SetInt(int64(1 + i))
	}
	core, logs := observer.New(zap.InfoLevel)
	logSummary(zap.New(core), track)
	logged := logs.All()[0].ContextMap()
	for i := range counters.NumField() {
		key := counters.Type().Field(i).Tag.Get("json")
		if (strings.HasPrefix(key, "packets_") || strings.HasPrefix(key, "frames_")) && logged[key] != int64(1+i) {
			t.Errorf("%s is %v, want %d", key, logged[key], 1+i)
		}
	}
}
