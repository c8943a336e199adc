//go:build linux

package test

import (
	"net"
	"path/filepath"
	"testing"

	"github.com/rxd/rxd/internal/sim/camsim"
	"github.com/rxd/rxd/internal/sim/testenv"
)

// The camera is on the link that the routing table would not choose for its group.
func TestCameraOverMulticast(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	n := newMulticastNet(t, multicastIPv4)
	n.ip("%s", n.route)
	cam := &camsim.Camera{Address: "10.77.1.2:554", Tracks: camsim.Clip()[:1]}
	cam.Script = onlyOnce(func(x *camsim.Exchange) {
		if x.Method == "SETUP" && x.Header.Get("Transport") == "RTP/AVP;multicast" {
			x.Answer["Transport"] += ";destination=" + n.group + ";port=5004-5005;ttl=1"
		}
	})
	n.asSender(func() {
		for range 2 { // here, since the camera's goroutines are in no such namespace
			socket, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(10, 77, 1, 2)})
			n.must(err)
			cam.Sockets = append(cam.Sockets, socket)
		}
		startCamera(t, cam)
	})
	path := filepath.Join(n.dir, "out.h264")
	rxd := startRXD(t, "recv", cam.URL(""), "--rtsp-transport", "multicast", "-o", path)
	eventually(t, "the clip is sent", func() bool { return cam.Conns()[0].Played.Load() == 1 })
	if camera := rxd.stop().Streams[0].Camera; camera.Transport != "multicast" {
		t.Errorf("the camera is %+v", camera)
	}
	_, want := builtInClip()
	requireFileIs(t, path, want)
}
