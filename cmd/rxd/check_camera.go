package main

import (
	"context"
	"fmt"
	"strings"

	"github.com/rxd/rxd/internal/input/rtsp"
	"github.com/rxd/rxd/internal/settings/camera"
	"github.com/rxd/rxd/internal/settings/plan"
	"github.com/rxd/rxd/internal/settings/textfile"
)

// askCamera plans a stream for the description that its camera gives now.
func askCamera(ctx context.Context, c *plan.Camera) (*plan.Stream, error) {
	description, err := rtsp.Describe(ctx, c.Source)
	if ctx.Err() != nil {
		return nil, errInterrupted
	} else if err != nil {
		return nil, err
	}
	transport := c.Transport
	if transport == camera.Auto {
		transport = camera.TCP
	}
	stream, err := c.Plan(description, transport)
	if err != nil {
		return nil, usageError{err}
	}
	return stream, nil
}

// describeCamera is for a stream whose camera has not been asked.
func describeCamera(stream *plan.Stream) string {
	var text strings.Builder
	fmt.Fprintf(&text, "stream %s\n  camera %s, transport %s; rxd check URL lists its tracks\n", stream.Name, stream.Camera.URL, stream.Camera.Transport)
	for i, output := range stream.Outputs {
		format, _ := stream.Sink(i).Check() // the plan has passed it
		fmt.Fprintf(&text, "  output %s: %s\n", textfile.Printable(output.Target()), format)
	}
	return text.String()
}
