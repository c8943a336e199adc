//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// timeout bounds each wait for a receiver.
	timeout = 30 * time.Second
	// nobody is the user and group that own nothing.
	nobody = 65534
)

var errStillBusy = fmt.Errorf("it was still busy after %v", timeout)

// processes are the running parts of one receiver.
type processes []*exec.Cmd

// launch starts a receiver. Cancelling ctx kills it.
func launch(ctx context.Context, j job, stdout, stderr *os.File) (processes, error) {
	commands, err := j.commands(j)
	if err != nil {
		return nil, err
	}
	var all processes
	for _, args := range commands {
		if j.descriptors > 0 {
			args = append([]string{"sh", "-c", `ulimit -n "$0" && exec "$@"`, strconv.Itoa(j.descriptors)}, args...)
		}
		command := exec.CommandContext(ctx, args[0], args[1:]...)
		command.Dir, command.Stdout, command.Stderr = j.dir, stdout, stderr
		command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
		if j.stock && j.isRXD {
			command.Env = append(os.Environ(), fmt.Sprint("RXD_SOCKET_BUFFER=", j.buffer()))
			if os.Geteuid() == 0 {
				command.SysProcAttr.Credential = &syscall.Credential{Uid: nobody, Gid: nobody}
				err = os.Chown(j.dir, nobody, nobody)
			}
		}
		if err == nil {
			err = command.Start()
		}
		if err != nil {
			return all, err
		}
		all = append(all, command)
	}
	return all, nil
}

// cpu returns the user and system time of all threads so far.
func (p processes) cpu() (total time.Duration) {
	for _, command := range p {
		var spent unix.Timespec
		// This is the clock that clock_getcpuclockid(3) gives, which lasts until Wait.
		if unix.ClockGettime(int32(^command.Process.Pid<<3|2), &spent) == nil {
			total += time.Duration(spent.Nano())
		}
	}
	return total
}

// memory returns the proportional set size in bytes, in which a library that
// several processes share counts once. It fails if one of them has ended.
func (p processes) memory() (total int64, err error) {
	for _, command := range p {
		var kib int64
		if _, err := fmt.Sscan(field(fmt.Sprintf("/proc/%d/smaps_rollup", command.Process.Pid), "Pss:"), &kib); err != nil {
			return 0, errors.New("it ended early")
		}
		total += kib << 10
	}
	return total, nil
}

func (p processes) descriptors() (total int) {
	for _, command := range p {
		open, _ := os.ReadDir(fmt.Sprintf("/proc/%d/fd", command.Process.Pid)) // memory tells if it has ended
		total += len(open)
	}
	return total
}

// awaitIdle waits until the receiver has bound its ports, emptied them, and has
// nothing left to do.
func (p processes) awaitIdle(ctx context.Context, ports []int) error {
	const interval = 300 * time.Millisecond
	for deadline := time.Now().Add(timeout); time.Now().Before(deadline); {
		state, before := inspect(ports), p.cpu()
		if err := sleep(ctx, interval); err != nil {
			return err
		}
		if state.boundPorts >= len(ports) && state.queuedBytes == 0 && p.cpu()-before < interval/10 {
			return nil
		}
		if _, err := p.memory(); err != nil {
			return err
		}
	}
	return errStillBusy
}

// sockets sums up what the kernel knows of the ports' sockets.
type sockets struct{ boundPorts, queuedBytes, dropped int }

func inspect(ports []int) (sum sockets) {
	table, _ := os.ReadFile("/proc/net/udp") // without it nothing counts as bound
	bound := map[int]bool{}
	for line := range strings.Lines(string(table)) {
		var port, queued, dropped, other int
		fields := strings.Fields(line)
		_, err := fmt.Sscanf(fields[1]+" "+fields[4]+" "+fields[len(fields)-1], "%x:%x %x:%x %d", &other, &port, &other, &queued, &dropped)
		if err == nil && slices.Contains(ports, port) {
			bound[port] = true
			sum = sockets{len(bound), sum.queuedBytes + queued, sum.dropped + dropped}
		}
	}
	return sum
}

// stop sends a signal and waits. Peers differ in their exit status, so the
// output alone tells whether they did well.
func (p processes) stop(signal os.Signal) {
	for _, command := range p {
		_ = command.Process.Signal(signal)
	}
	for _, command := range p {
		timer := time.AfterFunc(timeout, func() { _ = command.Process.Kill() })
		_ = command.Wait()
		timer.Stop()
	}
}

func sleep(ctx context.Context, duration time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(duration):
		return nil
	}
}
