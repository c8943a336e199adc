//go:build linux

package main

import (
	"bytes"
	"io"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// blockingPipe returns a pipe whose reader is woken by the kernel itself, without
// the delay of the runtime's poller.
func blockingPipe() (reader, writer *os.File, err error) {
	var ends [2]int
	if err := unix.Pipe2(ends[:], unix.O_CLOEXEC); err != nil {
		return nil, nil, os.NewSyscallError("pipe2", err)
	}
	return os.NewFile(uintptr(ends[0]), "pipe"), os.NewFile(uintptr(ends[1]), "pipe"), nil
}

// A recording is what came through a pipe, and when.
type recording struct {
	data  []byte
	reads []read
}

type read struct {
	end int // in data
	at  time.Time
}

// record reads to the end. An error shows as an incomplete output.
func record(pipe io.Reader) (r recording) {
	buffer := make([]byte, 64<<10)
	for {
		size, err := pipe.Read(buffer)
		if err != nil {
			return r
		}
		r.reads = append(r.reads, read{len(r.data) + size, time.Now()})
		r.data = append(r.data, buffer[:size]...)
	}
}

// delays returns, for each picture sent after from, the time between its last
// packet and its last byte. It stops at a picture that is missing.
func (r recording) delays(p *pacer, from time.Time) (delays []time.Duration) {
	position, reads := 0, r.reads
	for i, sent := range p.ends[:len(p.ends)-1] { // nothing follows the last, to push it out
		picture := p.pictures[i%gopPictures]
		offset := bytes.Index(r.data[position:], picture[len(picture)-tailSize:])
		if offset < 0 || offset > 2*len(picture) {
			break
		}
		for position += offset + tailSize; reads[0].end < position; {
			reads = reads[1:]
		}
		if sent.After(from) {
			delays = append(delays, reads[0].at.Sub(sent))
		}
	}
	return delays
}
