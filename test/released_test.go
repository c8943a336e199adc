//go:build linux

package test

import (
	"encoding/json"
	"flag"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/pion/rtcp"

	ct "github.com/rxd/rxd/internal/sim/capturetest"
	"github.com/rxd/rxd/internal/sim/sender"
	"github.com/rxd/rxd/internal/sim/testenv"
)

const releasedNames = "testdata/released/names.txt"

var recordNames = flag.Bool("record-names", false, "at a release, add the binary's names to "+releasedNames)

// Scripts and dashboards rely on these names, so a release may only add to them.
func TestReleasedNamesStay(t *testing.T) {
	testenv.Slow(t)
	t.Parallel()
	offered := slices.Concat(commandNames(t), probeNames(t), serverNames(t))
	released := strings.Split(strings.TrimSpace(string(readFile(t, releasedNames))), "\n")
	for _, name := range released {
		if !slices.Contains(offered, name) {
			t.Errorf("this was released, and is gone: %s", name)
		}
	}
	if *recordNames && !t.Failed() {
		slices.Sort(offered)
		writeFile(t, releasedNames, strings.Join(slices.Compact(offered), "\n")+"\n")
	}
}

func TestReleasedConfigLoads(t *testing.T) {
	t.Parallel()
	status, stdout, stderr := runRXD(t, "check", "--config", "testdata/released/config.yaml")
	if status != 0 || !strings.Contains(stdout, "stream door") || !strings.Contains(stdout, "stream lobby") {
		t.Errorf("exit status %d:\n%s%s", status, stdout, stderr)
	}
}

var (
	helpCommand = regexp.MustCompile(`(?m)^  ([a-z]+)  +[A-Z]`)
	helpFlag    = regexp.MustCompile(`(?m)^  (?:(-\w), |    )(--[\w-]+)( \w)?`)
	metricLine  = regexp.MustCompile(`(?m)^(rxd_\w+)\{(.*)\} `)
	metricLabel = regexp.MustCompile(`="[^"]*"`)
)

// commandNames returns the commands and their flags, as the help lists them.
func commandNames(t *testing.T) (names []string) {
	t.Helper()
	_, help, _ := runRXD(t, "--help")
	commands := []string{""} // rxd itself
	for _, match := range helpCommand.FindAllStringSubmatch(help, -1) {
		commands = append(commands, match[1])
	}
	for _, command := range commands {
		_, help, _ := runRXD(t, strings.Fields(command+" --help")...)
		for _, match := range helpFlag.FindAllStringSubmatch(help, -1) {
			value := ""
			if match[3] != "" {
				value = "VALUE"
			}
			names = append(names, strings.Join(strings.Fields(fmt.Sprint("flag rxd ", command, " ", match[1], " ", match[2], " ", value)), " "))
		}
	}
	return names
}

func probeNames(t *testing.T) []string {
	t.Helper()
	const unknownType = 111 // gives the stream an obstacle in place of a command
	capture := ct.Merge(captureVideo(), ct.Speech("127.0.0.1:4000", "127.0.0.1:4002", 0xFF, unknownType, 500))
	_, stdout, _ := runRXD(t, "probe", "--json", ct.File(t, ct.Pcap(capture)))
	return jsonNames(t, "probe ", []byte(stdout))
}

// serverNames returns the routes, JSON keys and metrics of a daemon in which
// every optional key has a value.
func serverNames(t *testing.T) (names []string) {
	t.Helper()
	port, vrcPort, takenPort := freePort(t), freePort(t), freePort(t)
	listenAsPeer(t, takenPort, nil)
	rxd := startRXD(t, "run", "--config", writeConfig(t, t.TempDir(),
		streamYAML("door", port, "door.h264"), streamYAML("blocked", takenPort, "blocked.h264"),
		fmt.Sprintf("  - {name: threads, listen: %q, codec: h263-1998, outputs: [{path: /dev/full}]}\n", loopback(vrcPort))))
	datagrams, _ := builtInClip()
	play(t, port, datagrams)
	play(t, vrcPort, vrcWithALoss())
	cname, err := rtcp.Marshal([]rtcp.Packet{&rtcp.SenderReport{SSRC: 1}, rtcp.NewCNAMESourceDescription(1, "door")})
	if err != nil {
		t.Fatal(err)
	}
	play(t, port+1, []sender.Datagram{{Data: cname}})
	eventually(t, "the optional keys have values", func() bool {
		_, body := rxd.get("/stats")
		names = append(names, jsonNames(t, "stats ", []byte(body))...)
		return !slices.ContainsFunc([]string{"tracks[].cname", "streams[].outputs[].file", "streams[].outputs[].error"},
			func(key string) bool { return !slices.Contains(names, "stats ."+key+" string") })
	})

	_, metrics := rxd.get("/metrics")
	for _, match := range metricLine.FindAllStringSubmatch(metrics, -1) {
		names = append(names, fmt.Sprintf("metric %s{%s}", match[1], metricLabel.ReplaceAllString(match[2], "")))
	}
	for _, route := range []string{"/", "/stats", "/metrics", "/healthz", "/readyz"} {
		if status, _ := rxd.get(route); status == http.StatusOK || status == http.StatusServiceUnavailable {
			names = append(names, fmt.Sprint("route ", route, " ", status))
		}
	}
	return names
}

// jsonNames returns the path and type of each value in a document.
func jsonNames(t *testing.T, prefix string, document []byte) (names []string) {
	t.Helper()
	var object map[string]json.RawMessage
	var list []json.RawMessage
	switch {
	case !json.Valid(document):
		t.Fatalf("not JSON: %q", document)
	case json.Unmarshal(document, &object) == nil: // null too
		for key, value := range object {
			names = append(names, jsonNames(t, prefix+"."+key, value)...)
		}
	case json.Unmarshal(document, &list) == nil:
		names = []string{prefix + " list"}
		for _, value := range list {
			names = append(names, jsonNames(t, prefix+"[]", value)...)
		}
	case json.Unmarshal(document, new(string)) == nil:
		names = []string{prefix + " string"}
	case json.Unmarshal(document, new(bool)) == nil:
		names = []string{prefix + " boolean"}
	default:
		names = []string{prefix + " number"}
	}
	return names
}
