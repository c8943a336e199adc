package main

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/rxd/rxd/internal/settings/sdp"
)

// stdinHintDelay is how long stdin may take before the wait is explained.
const stdinHintDelay = 3 * time.Second

// awaitSDP waits for a description that comes on stdin, so that a signal can
// end the wait. Its errors are left to the plan, which loads it again.
func awaitSDP(ctx context.Context, path string) error {
	if path != sdp.Stdin {
		return nil
	}
	hint := time.AfterFunc(stdinHintDelay, func() {
		fmt.Fprintln(os.Stderr, "rxd: waiting for the SDP on stdin: end it with an empty line, or close stdin")
	})
	defer hint.Stop()
	loaded := make(chan struct{})
	go func() {
		_, _ = sdp.Load(path)
		close(loaded)
	}()
	select {
	case <-loaded:
		return nil
	case <-ctx.Done():
		return errInterrupted
	}
}
