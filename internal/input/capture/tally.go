package capture

import (
	"errors"
	"fmt"
	"io"
)

// A Tally counts what a capture holds, and what is wrong with it.
type Tally struct {
	// Frames counts all records, and UDP and TCP the datagrams and segments in them.
	Frames, UDP, TCP int64
	// Truncated counts the records that were cut short, except those of TCP
	// without media. SnapLength is the size of the longest.
	Truncated  int64
	SnapLength int
	// Unassembled counts the fragmented datagrams that lack a fragment.
	Unassembled int64
	// Undecoded counts the records of an unsupported link type, such as
	// UnknownLink.
	Undecoded   int64
	UnknownLink int
	// Damage says why the rest of the file cannot be read.
	Damage error
}

func (t *Tally) count(f *frame, packet *Packet, found bool) {
	switch {
	case found && packet.TCP:
		t.TCP++
	case found:
		t.UDP++
	}
	if packet.Truncated || f.cut && !found {
		t.Truncated++
		t.SnapLength = max(t.SnapLength, len(f.data))
	}
}

// Warnings says what of the capture cannot be used, and why.
func (t Tally) Warnings() []string {
	var warnings []string
	add := func(applies bool, format string, args ...any) {
		if applies {
			warnings = append(warnings, fmt.Sprintf(format, args...))
		}
	}
	cutOff := errors.Is(t.Damage, io.ErrUnexpectedEOF)
	add(cutOff, "the capture is cut off after packet %d: using what comes before", t.Frames)
	add(t.Damage != nil && !cutOff, "the capture is damaged after packet %d (%v): using what comes before", t.Frames, t.Damage)
	add(t.Truncated > 0, "a snap length of %d bytes truncated %d of the %d packets, and their media is lost: capture again with tcpdump -s 0",
		t.SnapLength, t.Truncated, t.Frames)
	add(t.Unassembled > 0, "IP fragments are missing from %d of the datagrams: a capture filter on a port keeps only first fragments, so filter on the host",
		t.Unassembled)
	add(t.Undecoded > 0, "link type %d is not supported (%d of the %d packets): capture on Ethernet, loopback, a tunnel or Linux's any",
		t.UnknownLink, t.Undecoded, t.Frames)
	return warnings
}
