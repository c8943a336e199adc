//go:build linux

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
)

// subject is the receiver under test.
const subject = "rxd"

// A receiver is a program to measure. All do the same job but the bare loop:
// wait up to 200 ms for stray packets, reassemble H.264 and write Annex B.
type receiver struct {
	name string
	// version is the command that tells a peer's version.
	version []string
	// commands returns the processes to run in the job's folder.
	commands func(job) ([][]string, error)
	check    checker
	// needsBye is set if only an RTCP BYE makes it finish its output.
	needsBye bool
}

func (r receiver) String() string { return r.name }

var receivers = []receiver{
	{name: subject, commands: rxdCommands, check: checkAnnexB},
	{name: "gstreamer", version: []string{"gst-launch-1.0", "--version"}, commands: gstreamerCommands, check: checkAnnexB},
	{name: "ffmpeg", version: []string{"ffmpeg", "-version"}, commands: ffmpegCommands, check: checkAnnexB, needsBye: true},
	{name: "bare", commands: bareCommands, check: checkPayloads},
}

// A job is a workload with its place: a folder that holds an SDP file for each port.
type job struct {
	workload
	rxd, dir string
	ports    []int
}

func sdpName(port int) string    { return fmt.Sprintf("%d.sdp", port) }
func outputName(port int) string { return fmt.Sprintf("%d.h264", port) }

func (j job) write(name, text string) error {
	return os.WriteFile(filepath.Join(j.dir, name), []byte(text), 0o644)
}

func (j job) writeSDP(port int, fmtp string) error {
	return j.write(sdpName(port), fmt.Sprintf("v=0\no=- 0 0 IN IP4 127.0.0.1\ns=bench\nc=IN IP4 127.0.0.1\nt=0 0\n"+
		"m=video %d RTP/AVP %d\na=rtpmap:%[2]d H264/%d\na=fmtp:%[2]d %[4]s\n", port, payloadType, clockRate, fmtp))
}

// rxdCommands leaves every setting at its default.
func rxdCommands(j job) ([][]string, error) {
	if j.pipe {
		return [][]string{{j.rxd, "recv", "--sdp", sdpName(j.ports[0]), "-o", "-"}}, nil
	}
	config := "streams:\n"
	for _, port := range j.ports {
		config += fmt.Sprintf("  - {name: port%d, sdp: %s, outputs: [{path: %s}]}\n", port, sdpName(port), outputName(port))
	}
	return [][]string{{j.rxd, "run", "--config", "config.yaml"}}, j.write("config.yaml", config)
}

// gstreamerCommands runs all streams in one process, without a parser, and with
// sinks that do not wait for the clock.
func gstreamerCommands(j job) ([][]string, error) {
	command := []string{"gst-launch-1.0", "--quiet", "--eos-on-shutdown"}
	for _, port := range j.ports {
		sink := "filesink location=" + outputName(port)
		if j.pipe {
			sink = "fdsink"
		}
		command = append(command, strings.Fields(fmt.Sprintf(
			"udpsrc address=127.0.0.1 port=%d buffer-size=%d retrieve-sender-address=false "+
				"caps=application/x-rtp,media=video,encoding-name=H264,clock-rate=%d,payload=%d "+
				"! rtpjitterbuffer latency=200 ! rtph264depay ! video/x-h264,stream-format=byte-stream,alignment=au "+
				"! %s sync=false async=false", port, j.buffer(), clockRate, payloadType, sink))...)
	}
	return [][]string{command}, nil
}

// ffmpegCommands runs a process a stream, which copies without decoding and
// ends its probing within the warm-up.
func ffmpegCommands(j job) (commands [][]string, err error) {
	for _, port := range j.ports {
		output := "-flush_packets 0 " + outputName(port)
		if j.pipe {
			output = "-flush_packets 1 -"
		}
		commands = append(commands, strings.Fields(fmt.Sprintf(
			"ffmpeg -nostdin -loglevel error -protocol_whitelist file,udp,rtp -localaddr 127.0.0.1 -listen_timeout 3600 "+
				"-buffer_size %d -max_delay 200000 -analyzeduration 100000 -threads 1 -i %s -c copy -f h264 %s",
			j.buffer(), sdpName(port), output)))
	}
	return commands, nil
}

func bareCommands(j job) ([][]string, error) {
	self, err := os.Executable()
	command := []string{self, bareCommand, fmt.Sprint("-buffer=", j.buffer()), fmt.Sprint("-pipe=", j.pipe)}
	for _, port := range j.ports {
		command = append(command, strconv.Itoa(port))
	}
	return [][]string{command}, err
}
