//go:build linux

package main

import (
	"encoding/binary"
	"errors"
	"os"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	sendBatch = 64
	// Ports are taken from below Linux's ephemeral range.
	firstPort, lastPort = 24000, 32000
)

// A message is the kernel's struct mmsghdr.
type message struct {
	unix.Msghdr
	size uint32
}

// A socket sends batches of packets over loopback. It stays out of the runtime's
// poller, which would wake a thread at each send and delay the receiver with it.
type socket struct {
	fd     int
	queued int

	messages [sendBatch]message
	vectors  [sendBatch][2]unix.Iovec
	headers  [sendBatch][rtpHeaderSize]byte
	names    [sendBatch]unix.RawSockaddrInet4
}

func loopback(port int) *unix.SockaddrInet4 {
	return &unix.SockaddrInet4{Addr: [4]byte{127, 0, 0, 1}, Port: port}
}

func bind(port int) (*socket, error) {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	if err := unix.Bind(fd, loopback(port)); err != nil {
		unix.Close(fd)
		return nil, os.NewSyscallError("bind", err)
	}
	return &socket{fd: fd}, nil
}

// queue adds a packet to the batch, and sends that once it is full. The payload
// must stay as it is until then.
func (s *socket) queue(port int, header [rtpHeaderSize]byte, payload []byte) error {
	i := s.queued
	name, vectors, m := &s.names[i], &s.vectors[i], &s.messages[i]
	s.headers[i], name.Family, name.Addr = header, unix.AF_INET, loopback(port).Addr
	binary.BigEndian.PutUint16((*[2]byte)(unsafe.Pointer(&name.Port))[:], uint16(port))
	for j, part := range [][]byte{s.headers[i][:], payload} {
		vectors[j].Base = &part[0]
		vectors[j].SetLen(len(part))
	}
	m.Name, m.Namelen, m.Iov, m.Iovlen = (*byte)(unsafe.Pointer(name)), unix.SizeofSockaddrInet4, &vectors[0], 2
	if s.queued++; s.queued < sendBatch {
		return nil
	}
	return s.flush()
}

func (s *socket) flush() error {
	for batch := s.messages[:s.queued]; len(batch) > 0; {
		sent, _, errno := unix.RawSyscall6(unix.SYS_SENDMMSG, uintptr(s.fd), uintptr(unsafe.Pointer(&batch[0])), uintptr(len(batch)), 0, 0, 0)
		if errno != 0 {
			return os.NewSyscallError("sendmmsg", errno)
		}
		batch = batch[sent:]
	}
	s.queued = 0
	return nil
}

// A portPair is an RTP port and the RTCP port after it.
type portPair struct {
	port      int
	rtp, rtcp *socket
}

// freePair binds the first free pair from a port on.
func freePair(from int) (pair portPair, err error) {
	for pair.port = from; pair.port < lastPort; pair.port += 2 {
		if pair.rtp, err = bind(pair.port); err != nil {
			continue
		}
		if pair.rtcp, err = bind(pair.port + 1); err == nil {
			return pair, nil
		}
		unix.Close(pair.rtp.fd)
	}
	return portPair{}, errors.Join(errors.New("there are too few free ports"), err)
}

func (p portPair) close() {
	unix.Close(p.rtp.fd)
	unix.Close(p.rtcp.fd)
}
