//go:build linux

package main

import (
	"bufio"
	"context"
	"errors"
	"flag"
	"os"
	"strconv"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// bareCommand, as the first argument, makes this program the bare loop.
	bareCommand   = "bare"
	bareTick      = 20 * time.Millisecond
	bareBatch     = 64
	rtpHeaderSize = 12
)

// A bareLoop is the least that a receiver does: recvmmsg and buffered writes, with
// no parsing. It shares no code with rxd. It reads on a tick, or as packets come
// when it feeds a pipe or its buffers are small.
type bareLoop struct {
	sockets []unix.PollFd
	outputs []*bufio.Writer
	prompt  bool

	slots    [bareBatch][2048]byte
	vectors  [bareBatch]unix.Iovec
	messages [bareBatch]message
}

func runBare(ctx context.Context, args []string) error {
	flags := flag.NewFlagSet(bareCommand, flag.ContinueOnError)
	buffer, pipe := flags.Int("buffer", 0, "socket buffer in bytes"), flags.Bool("pipe", false, "write to standard output")
	if err := flags.Parse(args); err != nil {
		return err
	}
	l := &bareLoop{prompt: *pipe}
	for i := range l.messages {
		l.vectors[i].Base = &l.slots[i][0]
		l.vectors[i].SetLen(len(l.slots[i]))
		l.messages[i].Iov, l.messages[i].Iovlen = &l.vectors[i], 1
	}
	for _, arg := range flags.Args() {
		port, err := strconv.Atoi(arg)
		output := os.Stdout
		if err == nil && !*pipe {
			output, err = os.Create(outputName(port))
		}
		if err != nil {
			return err
		}
		l.outputs = append(l.outputs, bufio.NewWriterSize(output, 64<<10))
		if err := l.listen(port, *buffer); err != nil {
			return err
		}
	}
	for ctx.Err() == nil {
		l.round()
		if *pipe {
			_ = l.outputs[0].Flush() // a writer keeps its error for the last Flush
		}
	}
	var err error
	for _, output := range l.outputs {
		err = errors.Join(err, output.Flush())
	}
	return err
}

func (l *bareLoop) listen(port, buffer int) error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return err
	}
	for _, option := range []int{unix.SO_RCVBUF, unix.SO_RCVBUFFORCE} {
		_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, option, buffer) // the result is read back
	}
	if granted, _ := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF); granted < 4<<20 {
		l.prompt = true
	}
	l.sockets = append(l.sockets, unix.PollFd{Fd: int32(fd), Events: unix.POLLIN})
	return unix.Bind(fd, loopback(port))
}

func (l *bareLoop) round() {
	if l.prompt {
		// The scheduler is not told of the wait, which spares its costs. The
		// runtime's preemption signal ends it, and that makes an empty round.
		timeout := unix.Timespec{Sec: 1}
		_, _, _ = unix.RawSyscall6(unix.SYS_PPOLL, uintptr(unsafe.Pointer(&l.sockets[0])), uintptr(len(l.sockets)), uintptr(unsafe.Pointer(&timeout)), 0, 0, 0)
	} else {
		time.Sleep(bareTick)
	}
	for i, socket := range l.sockets {
		for more := !l.prompt || socket.Revents != 0; more; {
			count, _, errno := unix.RawSyscall6(unix.SYS_RECVMMSG, uintptr(socket.Fd), uintptr(unsafe.Pointer(&l.messages)), bareBatch, 0, 0, 0)
			if errno != 0 {
				break
			}
			for j := range count {
				size := l.messages[j].size
				_, _ = l.outputs[i].Write(l.slots[j][min(rtpHeaderSize, size):size]) // as with Flush above
			}
			more = count == bareBatch
		}
	}
}
