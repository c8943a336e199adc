//go:build linux

package test

import (
	"bytes"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/pion/rtcp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
	"golang.org/x/sys/unix"

	"github.com/rxd/rxd/internal/sim/clip"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/internal/sim/testenv"
)

// Any port is free in a new namespace.
const multicastPort, multicastSenderPort = 5004, 6004

// A multicastFamily is the addresses of one IP version.
type multicastFamily struct {
	name string // as in an SDP
	// host has verbs for the link and the host, and bits is its prefix length.
	host string
	bits int
	// route sends groups over link 0.
	route string
	// group and other are any-source groups, and specific is a source-specific one.
	group, other, specific string
}

var (
	multicastIPv4 = multicastFamily{"IP4", "10.77.%d.%d", 24, "route add 224.0.0.0/4 dev in0", "239.77.0.1", "239.77.0.2", "232.77.0.1"}
	multicastIPv6 = multicastFamily{"IP6", "fd77:%d::%d", 64, "-6 route add multicast ff00::/8 dev in0 table local metric 1", "ff15::77:1", "ff15::77:2", "ff35::8000:77"}
)

// A multicastNet is two network namespaces, joined by two links and to nothing
// else. rxd is host 1 on the interfaces in0 and in1; hosts 2 and 3 send on out0
// and out1. The test's goroutine, and what it starts, is on rxd's side.
type multicastNet struct {
	multicastFamily
	t                 *testing.T
	senders, receiver *os.File
	dir, config       string
}

func multicastBothFamilies(t *testing.T, test func(n *multicastNet)) {
	t.Parallel()
	for _, family := range []multicastFamily{multicastIPv4, multicastIPv6} {
		t.Run(family.name, func(t *testing.T) {
			t.Parallel()
			n := newMulticastNet(t, family)
			n.ip("%s", n.route)
			test(n)
		})
	}
}

func newMulticastNet(t *testing.T, family multicastFamily) *multicastNet {
	testenv.NeedRoot(t)
	testenv.Need(t, "ip")
	runtime.LockOSThread() // for good: the thread ends with the test, and the namespaces with it
	n := &multicastNet{multicastFamily: family, t: t, dir: t.TempDir(), config: "streams:\n"}
	n.senders, n.receiver = n.newNamespace(), n.newNamespace()
	for link := range 2 {
		n.ip("link add name in%d up type veth peer name out%[1]d netns /proc/%d/fd/%d", link, os.Getpid(), n.senders.Fd())
		n.addHost("in", link, 1)
		n.asSender(func() {
			n.ip("link set out%d up", link)
			n.addHost("out", link, 2)
			n.addHost("out", link, 3)
		})
	}
	n.waitForLinks()
	n.asSender(n.waitForLinks)
	return n
}

// newNamespace moves the thread to a new namespace, and returns a handle on it.
func (n *multicastNet) newNamespace() *os.File {
	if err := unix.Unshare(unix.CLONE_NEWNET); err != nil {
		testenv.Missing(n.t, "it may not make network namespaces: "+err.Error())
	}
	handle, err := os.Open("/proc/thread-self/ns/net")
	n.must(err)
	n.t.Cleanup(func() { handle.Close() })
	return handle
}

func (n *multicastNet) asSender(f func()) {
	n.must(unix.Setns(int(n.senders.Fd()), unix.CLONE_NEWNET))
	f()
	n.must(unix.Setns(int(n.receiver.Fd()), unix.CLONE_NEWNET))
}

func (n *multicastNet) must(err error) {
	n.t.Helper()
	if err != nil {
		n.t.Fatal(err)
	}
}

func (n *multicastNet) ip(format string, args ...any) string {
	n.t.Helper()
	return runTool(n.t, "ip", strings.Fields(fmt.Sprintf(format, args...))...)
}

func (n *multicastNet) addr(link, host int) netip.Addr {
	return netip.MustParseAddr(fmt.Sprintf(n.host, link, host))
}

func (n *multicastNet) addHost(side string, link, host int) {
	addr, flags := n.addr(link, host), ""
	if addr.Is6() {
		flags = "nodad"
	}
	n.ip("address add %s/%d dev %s%d %s", addr, n.bits, side, link, flags)
}

func (n *multicastNet) waitForLinks() {
	eventually(n.t, "both links are up", func() bool { return strings.Count(n.ip("link show"), "state UP") == 2 })
}

// socket opens a port of a sending host.
func (n *multicastNet) socket(link, host, port int) (conn *net.UDPConn) {
	n.asSender(func() {
		out, err := net.InterfaceByName(fmt.Sprint("out", link))
		n.must(err)
		conn, err = net.ListenUDP("udp", &net.UDPAddr{IP: n.addr(link, host).AsSlice(), Port: port})
		n.must(err)
		n.t.Cleanup(func() { conn.Close() })
		if n.addr(link, host).Is4() {
			n.must(ipv4.NewPacketConn(conn).SetMulticastInterface(out))
		} else {
			n.must(ipv6.NewPacketConn(conn).SetMulticastInterface(out))
		}
	})
	return conn
}

// multicastSSRC tells the sending hosts apart.
func multicastSSRC(link, host int) uint32 { return uint32(10*link + host) }

func multicastPayloads() []sender.Payload {
	payloads, _ := sender.H264(clip.H264(), sender.H264Options{Mode: 1})
	return payloads
}

// send has a host send the clip, unpaced.
func (n *multicastNet) send(link, host int, to string) {
	conn := n.socket(link, host, multicastSenderPort)
	source := sender.Source{SSRC: multicastSSRC(link, host), PayloadType: 96}
	for _, datagram := range source.Packets(multicastPayloads()) {
		_, err := conn.WriteToUDPAddrPort(datagram.Data, netip.AddrPortFrom(netip.MustParseAddr(to), multicastPort))
		n.must(err)
	}
	conn.Close()
}

// sdp writes a session on a group, and returns its path. A filter is like "incl 10.0.0.1".
func (n *multicastNet) sdp(group, filter string) string {
	text := fmt.Sprintf("v=0\ns=test\nc=IN %s %s", n.name, group)
	if netip.MustParseAddr(group).Is4() {
		text += "/16" // the TTL
	}
	if mode, sources, ok := strings.Cut(filter, " "); ok {
		text += fmt.Sprintf("\na=source-filter: %s IN %s %s %s", mode, n.name, group, sources)
	}
	text += "\n" + mediaSection("video", multicastPort, "H264/90000", "packetization-mode=1")
	return writeFile(n.t, filepath.Join(n.t.TempDir(), "stream.sdp"), text)
}

// stream adds one to the config, with further keys in YAML's flow style.
func (n *multicastNet) stream(name string, keys ...string) {
	n.config += fmt.Sprintf("  - {name: %s, outputs: [{path: %[1]s.h264}], %s}\n", name, strings.Join(keys, ", "))
}

func (n *multicastNet) run() *process {
	return startRXD(n.t, "run", "--config", writeFile(n.t, filepath.Join(n.dir, "config.yaml"), n.config))
}

// expect stops rxd. Each stream must have got the whole clip from the wanted
// source, and not one other packet.
func (n *multicastNet) expect(rxd *process, want map[string]uint32) {
	n.t.Helper()
	var media []byte
	for _, picture := range clip.H264() {
		media = append(media, picture.Data...)
	}
	tracks := rxd.stop().Tracks
	if len(tracks) != len(want) {
		n.t.Fatalf("%d tracks, want %d", len(tracks), len(want))
	}
	for _, track := range tracks {
		if track.SSRC != want[track.Stream] || track.PacketsReceived != int64(len(multicastPayloads())) || track.PacketsForeign+track.PacketsDenied != 0 {
			n.t.Errorf("want only source %d, got %+v", want[track.Stream], track)
		}
		if !bytes.Equal(readFile(n.t, filepath.Join(n.dir, track.Stream+".h264")), media) {
			n.t.Errorf("%s is not the clip", track.Stream)
		}
	}
}

func TestMulticastGroupsOnOnePortStayApart(t *testing.T) {
	multicastBothFamilies(t, func(n *multicastNet) {
		n.stream("first", "sdp: "+n.sdp(n.group, ""))
		n.stream("second", "codec: h264", fmt.Sprintf("listen: '%s'", net.JoinHostPort(n.other, fmt.Sprint(multicastPort))))
		rxd := n.run()
		n.send(0, 3, n.addr(0, 1).String()) // unicast to the same port
		n.send(0, 2, n.group)
		n.send(0, 3, n.other)
		n.expect(rxd, map[string]uint32{"first": multicastSSRC(0, 2), "second": multicastSSRC(0, 3)})
	})
}

func TestMulticastSourceFilters(t *testing.T) {
	multicastBothFamilies(t, func(n *multicastNet) {
		n.stream("two", "sdp: "+n.sdp(n.specific, fmt.Sprint("incl ", n.addr(0, 9), " ", n.addr(0, 2))))
		n.stream("three", "sdp: "+n.sdp(n.specific, fmt.Sprint("incl ", n.addr(0, 3))))
		n.stream("not-two", "sdp: "+n.sdp(n.group, fmt.Sprint("excl ", n.addr(0, 2))))
		rxd := n.run()
		for _, group := range []string{n.specific, n.group} {
			n.send(0, 2, group)
			n.send(0, 3, group)
		}
		n.expect(rxd, map[string]uint32{"two": multicastSSRC(0, 2), "three": multicastSSRC(0, 3), "not-two": multicastSSRC(0, 3)})
	})
}

func TestMulticastOneGroupOnTwoInterfaces(t *testing.T) {
	multicastBothFamilies(t, func(n *multicastNet) {
		n.stream("by-name", "sdp: "+n.sdp(n.group, ""), "interface: in1")
		n.stream("by-address", "sdp: "+n.sdp(n.group, ""), fmt.Sprintf("interface: '%s'", n.addr(0, 1)))
		rxd := n.run()
		n.send(0, 2, n.group)
		n.send(1, 2, n.group)
		n.expect(rxd, map[string]uint32{"by-name": multicastSSRC(1, 2), "by-address": multicastSSRC(0, 2)})
	})
}

func TestMulticastLinkLocalGroup(t *testing.T) {
	t.Parallel()
	n := newMulticastNet(t, multicastIPv6)
	n.stream("local", "sdp: "+n.sdp("ff12::77", ""), "interface: in1")
	rxd := n.run()
	n.send(0, 2, "ff12::77")
	n.send(1, 2, "ff12::77")
	n.expect(rxd, map[string]uint32{"local": multicastSSRC(1, 2)})
}

func TestMulticastReportsReachTheSender(t *testing.T) {
	multicastBothFamilies(t, func(n *multicastNet) {
		reports := n.socket(1, 2, multicastSenderPort+1)
		rxd := startRXD(n.t, "recv", "--sdp", n.sdp(n.group, ""), "--interface", "in1", "-o", filepath.Join(n.dir, "out.h264"))
		n.send(1, 2, n.group)

		n.must(reports.SetReadDeadline(time.Now().Add(waitLimit)))
		data := make([]byte, 1500)
		size, err := reports.Read(data)
		n.must(err)
		packets, err := rtcp.Unmarshal(data[:size])
		n.must(err)
		report, ok := packets[0].(*rtcp.ReceiverReport)
		if !ok || len(report.Reports) != 1 || report.Reports[0].SSRC != multicastSSRC(1, 2) {
			n.t.Errorf("the sender got %v", packets)
		}
		rxd.stop()
	})
}

func TestMulticastFailuresNameTheFix(t *testing.T) {
	t.Parallel()
	n := newMulticastNet(t, multicastIPv4)
	var crowd string
	for host := range 60 { // Linux takes 10 by default
		crowd += " " + n.addr(0, 100+host).String()
	}
	for want, args := range map[string][]string{
		"add a route to the group":             {"--sdp", n.sdp(n.group, "")},
		`no interface "in9": choose from lo, `: {"--sdp", n.sdp(n.group, ""), "--interface", "in9"},
		"raise net.ipv4.igmp_max_msf":          {"--sdp", n.sdp(n.specific, "incl"+crowd), "--interface", "in0"},
		"every link: name an interface":        {"--listen", "[ff12::77]:5004", "--codec", "h264"},
	} {
		status, _, stderr := runRXD(t, append([]string{"recv", "-o", "-"}, args...)...)
		if status != 1 || !strings.Contains(stderr, want) {
			t.Errorf("%v: exit status %d, want %q in: %s", args, status, want, stderr)
		}
	}
}
