//go:build !portable

package udp

import (
	"net/netip"
	"testing"
)

func TestRepliesLeaveFromTheAddressThatWasWrittenTo(t *testing.T) {
	for _, wildcard := range []string{"0.0.0.0:0", "[::]:0"} {
		loops, received, replies := shardingLoops(t, 100, 1), newRecorder(), newRecorder()
		rtp, rtcp := listenSharded(t, loops, wildcard), open(t, Options{Addr: netip.MustParseAddrPort(wildcard), RTCP: true})
		peers := []*Socket{openOn(t, loopback4), openOn(t, loopback4)}
		add(t, loops, received, false, rtp, rtcp)
		add(t, loops, replies, false, peers...)
		locals := []netip.Addr{netip.MustParseAddr("127.0.0.2"), netip.MustParseAddr("127.0.0.3")}
		for i, peer := range peers {
			send(t, peer, []byte("\x80\x60\x00\x05an RTP packet"), netip.AddrPortFrom(locals[i], rtp.LocalAddr().Port()))
			await(t, received)
		}
		for i, peer := range peers {
			for _, socket := range []*Socket{rtp, rtcp} { // nothing has come to the second
				send(t, socket, []byte("report"), peer.LocalAddr())
				if got, want := await(t, replies).from, netip.AddrPortFrom(locals[i], socket.LocalAddr().Port()); got != want {
					t.Errorf("on %s, a reply came from %s, want %s", wildcard, got, want)
				}
			}
		}
	}
}

func TestRoutesAreBoundedAndServeTheWholeHost(t *testing.T) {
	var routes routeTable
	for port := range uint16(100) {
		routes.note(route{netip.AddrPortFrom(loopback4, port), netip.AddrFrom4([4]byte{10, 0, 0, byte(port)})})
	}
	if got := routes.find(netip.AddrPortFrom(loopback4, 5005)); len(routes) != maxRoutes || got.String() != "10.0.0.99" {
		t.Errorf("%d routes give %v", len(routes), got)
	}
}
