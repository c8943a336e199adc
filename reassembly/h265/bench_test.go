package h265_test

import "testing"

func BenchmarkPush(b *testing.B) { codec.Benchmark(b) }

func TestPushDoesNotAllocate(t *testing.T) { codec.Allocations(t) }
