package probe

import (
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/rxd/rxd/internal/settings/textfile"
	ct "github.com/rxd/rxd/internal/sim/capturetest"
	"github.com/rxd/rxd/internal/sim/testenv"
)

func TestTable(t *testing.T) {
	r := surveyOf(slices.Delete(ct.Speech(alice, bob, 1, 0, 51), 5, 7), ct.Speech(bob, alice, 2, 4, 3), toBob(3))
	got := r.Table(Invocation{Program: "rxd", Capture: "call.pcap"}, 2)
	const want = `#  FROM            TO              SSRC        TYPE  CODEC  PACKETS  LOST      REORDERED  DUPLICATE  JITTER  DURATION
1  192.0.2.1:4000  192.0.2.2:4000  0x00000001  0     pcmu   49       2 (3.9%)  0          0          0.0ms   1s
2  192.0.2.2:4000  192.0.2.1:4000  0x00000002  4     g723   3        0         0          0          0.0ms   40ms
and 1 more, which rxd probe lists

# 1: pcmu
rxd extract call.pcap --ssrc 0x00000001 -o 192.0.2.2_4000_00000001.wav

# 2: the codec "g723" is not supported`
	if !strings.HasPrefix(got, want) {
		t.Errorf("got\n%s\nwant\n%s", got, want)
	}
}

func TestCommandsSelectOneStream(t *testing.T) {
	r := surveyOf(ct.Speech(alice, bob, 1, 0, 3), ct.Speech("[::2]:2", "[::1]:4000", 1, 0, 3), ct.Speech(bob, "192.0.2.3:6000", 1, 0, 3))
	got := Invocation{Program: "rxd", Capture: "-x"}.commands(r.Streams)
	want := []string{
		"rxd extract ./-x --ssrc 0x00000001 --port 4000 --host 192.0.2.2 -o 192.0.2.2_4000_00000001.wav",
		"rxd extract ./-x --ssrc 0x00000001 --port 4000 --host ::1 -o 0--1_4000_00000001.wav",
		"rxd extract ./-x --ssrc 0x00000001 --port 6000 -o 192.0.2.3_6000_00000001.wav",
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %q", got)
	}
}

func TestShellQuote(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("it needs a POSIX shell")
	}
	testenv.Need(t, "bash")
	for _, word := range []string{"", "plain", "a b", `it's "x"`, "$HOME `id` !! ~ * ; \\", "é", "a\x1b[2J'%s\\\xff", "a\nb\n\n"} {
		quoted := shellQuote(word)
		got, err := exec.Command("bash", "-c", "printf '<%s>' "+quoted).Output()
		if err != nil || string(got) != "<"+word+">" || textfile.Printable(quoted) != quoted {
			t.Errorf("%q: %q gives %q, %v", word, quoted, got, err)
		}
	}
}
