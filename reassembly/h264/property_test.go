package h264_test

import "testing"

func TestProperties(t *testing.T) { codec.Properties(t) }
