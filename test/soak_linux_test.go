package test

import (
	"bytes"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/rxd/rxd/internal/sim/sender"
)

var soakLength = flag.Duration("soak", 0, "how long TestSoak runs")

const soakStreams = 64

// usage is the least of several samples of what a leak would make grow.
type usage struct{ heapKiB, residentKiB, goroutines, descriptors int }

// TestSoak runs many streams through reloads and dying readers, and looks for leaks.
func TestSoak(t *testing.T) {
	if *soakLength == 0 {
		t.Skip("it runs only with -soak")
	}
	dir, ports := t.TempDir(), make([]int, soakStreams)
	var readers sync.WaitGroup
	for i := range ports {
		ports[i] = freePort(t)
		if i%4 == 1 {
			fifo := filepath.Join(dir, fmt.Sprint("s", i, ".fifo"))
			if err := syscall.Mkfifo(fifo, 0o600); err != nil {
				t.Fatal(err)
			}
			readers.Go(func() { comeAndGo(t, fifo) })
		}
	}
	t.Cleanup(readers.Wait)
	// Readers come and go, so descriptors and goroutines are counted at rest too.
	resting := fmt.Sprintf("  - {name: rest, listen: %q}\n", loopback(freePort(t)))
	rxd := startRXD(t, "run", "--config", writeConfig(t, dir, resting))
	before := rxd.usage()
	soakConfig(t, dir, ports, 0)
	rxd.reload("reloaded")

	pictures := sender.Bulky(int(soakLength.Seconds()*30), 2000)
	payloads, _ := sender.H264(pictures, sender.H264Options{Mode: 1})
	var sending sync.WaitGroup
	sending.Go(func() { sendToAll(t, ports, (&sender.Source{SSRC: 1, PayloadType: 96}).Packets(payloads)) })

	const reloadInterval = 5 * time.Second
	var samples []usage
	for round := 1; round < int(*soakLength/reloadInterval)-1; round++ {
		soakConfig(t, dir, ports, round)
		rxd.reload("reloaded")
		time.Sleep(reloadInterval * 9 / 10)
		samples = append(samples, rxd.usage())
	}
	sending.Wait()
	writeConfig(t, dir, resting)
	rxd.reload("reloaded")
	after := rxd.usage()
	rxd.stop()

	quarter := len(samples) / 4
	early, late := least(samples[quarter:2*quarter]), least(samples[3*quarter:])
	t.Logf("%d reloads; second quarter %+v; last quarter %+v", len(samples), early, late)
	t.Logf("at rest before %+v; after %+v", before, after)
	if late.heapKiB > early.heapKiB*5/4 || late.goroutines > early.goroutines+16 || late.descriptors > early.descriptors+16 {
		t.Error("something leaks")
	}
	const slack = 6 // socket loops stay once they have started
	if after.goroutines > before.goroutines+slack || after.descriptors > before.descriptors+slack {
		t.Error("something outlasts the streams")
	}
	var want bytes.Buffer
	for _, picture := range pictures {
		want.Write(picture.Data)
	}
	for i := 0; i < soakStreams; i += 4 {
		requireFileIs(t, filepath.Join(dir, fmt.Sprint("s", i, ".h264")), want.Bytes())
	}
}

// soakConfig gives a quarter of the streams each kind of output. The last kind changes each round.
func soakConfig(t *testing.T, dir string, ports []int, round int) {
	var streams []string
	for i, port := range ports {
		output := []string{
			`{path: "{name}.h264"}`,
			`{path: "{name}.fifo", format: mkv}`,
			`{exec: [sh, -c, "head -c 300000 >/dev/null"], format: ts}`,
			fmt.Sprintf(`{path: "{name}/{time}.mkv", segment: 2s, keep: %ds}`, 10+round%2),
		}[i%4]
		streams = append(streams, fmt.Sprintf("  - {name: s%d, listen: %q, codec: h264, outputs: [%s]}\n", i, loopback(port), output))
	}
	writeConfig(t, dir, streams...)
}

func sendToAll(t *testing.T, ports []int, datagrams []sender.Datagram) {
	camera, began := listenAsPeer(t, 0, nil), time.Now()
	for i := 0; i < len(datagrams) && t.Context().Err() == nil; i++ {
		time.Sleep(time.Until(began.Add(datagrams[i].At)))
		for _, port := range ports {
			camera.send(port, datagrams[i].Data)
		}
	}
}

// comeAndGo reads a FIFO for a while, stalls, and leaves, until the test ends.
func comeAndGo(t *testing.T, path string) {
	for t.Context().Err() == nil {
		if fifo, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0); err == nil {
			time.Sleep(time.Second)
			_, _ = io.CopyN(io.Discard, fifo, 200_000) // it may find no writer
			time.Sleep(2 * time.Second)
			fifo.Close()
		}
		time.Sleep(time.Second)
	}
}

func (p *process) usage() usage {
	_, metrics := p.get("/metrics")
	value := func(name string) int {
		number, err := strconv.ParseFloat(regexp.MustCompile(`(?m)^` + name + ` (.*)$`).FindStringSubmatch(metrics)[1], 64)
		if err != nil {
			p.t.Fatal(err)
		}
		return int(number)
	}
	return usage{value("go_memstats_heap_alloc_bytes") >> 10, p.status("VmRSS"), value("go_goroutines"), value("process_open_fds")}
}

func least(samples []usage) usage {
	low := samples[0]
	for _, s := range samples {
		low = usage{min(low.heapKiB, s.heapKiB), min(low.residentKiB, s.residentKiB), min(low.goroutines, s.goroutines), min(low.descriptors, s.descriptors)}
	}
	return low
}
