package udp

import (
	"bytes"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"
)

const testTimeout = 20 * time.Second

var (
	loopback4 = netip.MustParseAddr("127.0.0.1")
	loopback6 = netip.IPv6Loopback()
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

type datagram struct {
	socket int
	from   netip.AddrPort
	data   []byte
	at     time.Time
}

// A recorder keeps what it receives.
type recorder chan datagram

func (r recorder) Receive(socket int, from netip.AddrPort, data []byte, at time.Time) {
	r <- datagram{socket, from, bytes.Clone(data), at}
	clear(data)
}

func (recorder) Advance(time.Time) time.Time { return time.Time{} }

func newRecorder() recorder { return make(recorder, 4096) }

// funcs is a Handler made of either function, or both.
type funcs struct {
	receive func(socket int)
	advance func(now time.Time) time.Time
}

func (f funcs) Receive(socket int, _ netip.AddrPort, _ []byte, _ time.Time) {
	if f.receive != nil {
		f.receive(socket)
	}
}

func (f funcs) Advance(now time.Time) time.Time {
	if f.advance == nil {
		return time.Time{}
	}
	return f.advance(now)
}

func await[T any](tb testing.TB, c <-chan T) T {
	tb.Helper()
	select {
	case value := <-c:
		return value
	case <-time.After(testTimeout):
		tb.Fatal("nothing came")
		panic("unreachable")
	}
}

func open(tb testing.TB, options Options) *Socket {
	tb.Helper()
	socket, err := Listen(options)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(func() { socket.Close() })
	return socket
}

func openOn(tb testing.TB, addr netip.Addr) *Socket {
	tb.Helper()
	if addr == loopback6 {
		probe, err := net.ListenPacket("udp6", "[::1]:0")
		if err != nil {
			tb.Skip("there is no IPv6 here")
		}
		probe.Close()
	}
	return open(tb, Options{Addr: netip.AddrPortFrom(addr, 0)})
}

func newLoops(tb testing.TB) *Loops {
	loops := NewLoops()
	tb.Cleanup(loops.Close)
	return loops
}

// A receiver is a Handler but for its delay.
type receiver interface {
	Receive(socket int, from netip.AddrPort, data []byte, at time.Time)
	Advance(now time.Time) time.Time
}

// delayed is a Handler whose delay may be changed within Do.
type delayed struct {
	receiver
	delay time.Duration
}

func (d *delayed) MaxDelay() time.Duration { return d.delay }

func add(tb testing.TB, loops *Loops, r receiver, batched bool, sockets ...*Socket) *Group {
	tb.Helper()
	h := &delayed{receiver: r}
	if batched {
		h.delay = time.Hour
	}
	g, err := loops.Add(sockets, h)
	if err != nil {
		tb.Fatal(err)
	}
	tb.Cleanup(g.Remove)
	return g
}

func send(tb testing.TB, from *Socket, data []byte, to netip.AddrPort) {
	tb.Helper()
	if err := from.Send(data, to); err != nil {
		tb.Error(err)
	}
}

func bothWays(t *testing.T, test func(t *testing.T, batched bool)) {
	t.Run("prompt", func(t *testing.T) { test(t, false) })
	t.Run("batched", func(t *testing.T) { test(t, true) })
}

func TestReceiveAndReply(t *testing.T) {
	for name, c := range map[string]struct{ listen, peer netip.Addr }{
		"IPv4":               {loopback4, loopback4},
		"IPv6":               {loopback6, loopback6},
		"mapped":             {netip.MustParseAddr("::ffff:127.0.0.1"), loopback4},
		"all of IPv4":        {netip.IPv4Unspecified(), loopback4},
		"both families, one": {netip.IPv6Unspecified(), loopback4},
		"both families, two": {netip.IPv6Unspecified(), loopback6},
	} {
		t.Run(name, func(t *testing.T) {
			peer, socket := openOn(t, c.peer), openOn(t, c.listen)
			received := newRecorder()
			add(t, newLoops(t), received, false, peer, socket)

			before := time.Now()
			send(t, peer, []byte("media"), netip.AddrPortFrom(c.peer, socket.LocalAddr().Port()))
			got := await(t, received)
			if got.socket != 1 || got.from != peer.LocalAddr() || string(got.data) != "media" {
				t.Errorf("got %+v from %v", got, peer.LocalAddr())
			}
			if got.at.Before(before.Add(-time.Second)) || got.at.After(time.Now()) || !strings.Contains(got.at.String(), "m=") {
				t.Errorf("sent at %v, but arrived at %v", before, got.at)
			}
			send(t, socket, []byte("report"), got.from)
			if got := await(t, received); got.socket != 0 || string(got.data) != "report" {
				t.Errorf("the reply is %+v", got)
			}
		})
	}
}

func TestEverySizeArrivesWhole(t *testing.T) {
	for addr, largest := range map[netip.Addr]int{loopback4: 65507, loopback6: 65527} {
		t.Run(addr.String(), func(t *testing.T) {
			socket, received := openOn(t, addr), newRecorder()
			add(t, newLoops(t), received, true, socket)
			for _, size := range []int{0, 1, 1472, 1473, 9000, largest, 12} {
				data := bytes.Repeat([]byte{1, 2, 3, 4, 5, 6, 7}, size)[:size]
				if err := socket.Send(data, socket.LocalAddr()); err != nil {
					t.Skipf("this system cannot send %d bytes: %v", size, err)
				}
				if got := await(t, received); !bytes.Equal(got.data, data) {
					t.Errorf("%d bytes came as %d, or changed", size, len(got.data))
				}
			}
		})
	}
}

func TestListenNamesCauseAndFix(t *testing.T) {
	taken := openOn(t, loopback4).LocalAddr()
	group := netip.MustParseAddrPort("239.255.77.1:0")
	for want, options := range map[string]Options{
		taken.String() + ": the port is in use": {Addr: taken},
		"the port is in use":                    {Addr: netip.AddrPortFrom(netip.IPv4Unspecified(), taken.Port())},
		"does not have that address":            {Addr: netip.MustParseAddrPort("203.0.113.77:0")},
		"give an IP address":                    {},
		`no interface "eth-none": choose from`:  {Addr: group, Interface: "eth-none"},
		"name an interface":                     {Addr: netip.MustParseAddrPort("[ff02::77]:0")},
		"leaves no sender":                      {Addr: group, Senders: []netip.Addr{loopback6}},
	} {
		socket, err := Listen(options)
		if err == nil {
			socket.Close()
		}
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want %q", options, err, want)
		}
	}
}

func TestBufferVariable(t *testing.T) {
	t.Setenv(bufferVariable, "100KiB")
	if got := openOn(t, loopback4).BufferSize(); got != 100<<10 {
		t.Errorf("granted %d bytes", got)
	}
	for _, bad := range []string{"much", "-1", "1", "33MiB"} {
		t.Setenv(bufferVariable, bad)
		_, err := Listen(Options{Addr: netip.AddrPortFrom(loopback4, 0)})
		if err == nil || !strings.Contains(err.Error(), "from 64 KiB to 32 MiB") {
			t.Errorf("%q: got %v", bad, err)
		}
	}
}

func TestSourcesFor(t *testing.T) {
	a, b := netip.MustParseAddr("192.0.2.1"), netip.MustParseAddr("192.0.2.2")
	listed := []netip.Addr{netip.AddrFrom16(a.As16()), loopback6, b, a}
	if got := sourcesFor(netip.MustParseAddr("232.0.0.1"), listed, []netip.Addr{b}); !slices.Equal(got, []netip.Addr{a}) {
		t.Errorf("got %v", got)
	}
}

func TestUnreachablePortDoesNotDisturb(t *testing.T) {
	socket, gone, received := openOn(t, loopback4), openOn(t, loopback4), newRecorder()
	add(t, newLoops(t), received, false, socket)
	gone.Close()
	for i := range byte(5) {
		send(t, socket, []byte("report"), gone.LocalAddr())
		send(t, socket, []byte{i}, socket.LocalAddr())
		if got := await(t, received); !bytes.Equal(got.data, []byte{i}) {
			t.Fatalf("datagram %d came as %v", i, got.data)
		}
	}
}
