package h265_test

import "testing"

func FuzzPackets(f *testing.F) { codec.Fuzz(f) }
