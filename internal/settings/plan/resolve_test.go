package plan

import (
	"context"
	"errors"
	"net/netip"
	"strings"
	"sync/atomic"
	"testing"
)

func TestUnknownHostsAreLookedUpTogetherAndRetried(t *testing.T) {
	defer func(original func(context.Context, string, string) ([]netip.Addr, error)) { lookupHost = original }(lookupHost)
	var online atomic.Bool
	var lookups atomic.Int32
	together := make(chan struct{})
	lookupHost = func(ctx context.Context, _, _ string) ([]netip.Addr, error) {
		if !online.Load() {
			if lookups.Add(1) == 2 {
				close(together)
			}
			select {
			case <-together:
			case <-ctx.Done():
				t.Error("one lookup waited for another")
			}
			return nil, errors.New("timeout")
		}
		return []netip.Addr{netip.MustParseAddr("::1"), netip.MustParseAddr("127.0.0.1")}, nil
	}
	streams, err := planAll(t, t.TempDir(), `listen: "a.test:5004"`, `listen: 5006, rtcp: {to: "b.test:9"}`, `listen: 5008`)
	if err != nil || streams[2].Unresolved != nil {
		t.Fatalf("%+v, %v", streams, err)
	}
	if err := streams[1].Unresolved.Err; !strings.Contains(err.Error(), `c.yaml:3: rtcp.to: cannot find the host "b.test"`) {
		t.Error(err)
	}
	if _, err := streams[0].Unresolved.Retry(); err == nil {
		t.Error("a host that is still unknown gave a plan")
	}
	online.Store(true)
	if stream, err := streams[0].Unresolved.Retry(); err != nil || stream.Tracks[0].Addr.String() != "127.0.0.1:5004" {
		t.Errorf("%+v, %v", stream, err)
	}
}

func TestStrftimeCodesGetAHint(t *testing.T) {
	for path, want := range map[string]bool{"%Y-%m-%d.wav": true, "a%03d.wav": true, "%F.wav": true, "100%.wav": false, "a%2Fb%20c.wav": false} {
		streams, err := planAll(t, t.TempDir(), `listen: 5004, codec: pcmu, outputs: [{path: "`+path+`"}]`)
		if err != nil {
			t.Fatal(err)
		}
		if got := strings.Contains(strings.Join(streams[0].Warnings, ""), "{time}"); got != want {
			t.Errorf("%s: %q", path, streams[0].Warnings)
		}
	}
}
