package config

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/rxd/rxd/internal/settings/sdp"
	"github.com/rxd/rxd/internal/settings/textfile"
)

// The limits on settings, from a file or from flags.
const (
	MaxStreams = 4096
	// MaxOutputs is for one stream.
	MaxOutputs = 64
	// MaxWait bounds latency, its automatic range, and pace.
	MaxWait = time.Minute

	maxAllowFrom  = 1024
	maxNameLength = 128 // bytes
	maxThread     = 7   // TID has three bits (RFC 4629 §5.2)
)

// A checker keeps the first fault among the settings of one origin.
type checker struct {
	origin Origin
	err    error
}

func (c *checker) check(key string, err error) {
	if c.err == nil && err != nil {
		c.err = c.origin.Errorf(key, "%w", err)
	}
}

func (c *checker) require(key string, ok bool, format string, args ...any) {
	if !ok {
		c.check(key, fmt.Errorf(format, args...))
	}
}

// Check returns the first setting that is out of range or at odds with another.
func (c *Config) Check() error {
	k := checker{origin: c.Origin}
	if c.HTTP != "" {
		_, _, err := SplitAddress(c.HTTP)
		k.check("http", err)
		k.require("http", strings.Contains(c.HTTP, ":"), "the host is missing: write 127.0.0.1:%s, or :%[1]s for all addresses", c.HTTP)
	}
	k.check("log.level", oneOf(c.Log.Level, "debug", "info", "warn", "error"))
	k.check("log.format", oneOf(c.Log.Format, "text", "json"))
	k.require("streams", len(c.Streams) <= MaxStreams,
		"%d is more than the limit of %d: spread them over several processes", len(c.Streams), MaxStreams)
	if c.API != nil && k.err == nil {
		k.err = c.API.check()
	}
	for i := 0; i < len(c.Streams) && k.err == nil; i++ {
		k.err = c.Streams[i].Check()
	}
	return k.err
}

// Check is [Config.Check] for one stream and its outputs.
func (s *Stream) Check() error {
	k := checker{origin: s.Origin}
	k.check("name", CheckName(s.Name))
	s.checkCamera(&k)
	k.check("interface", printable(s.Interface))
	k.check("listen", checkAddress(s.Listen, false))
	k.check("rtcp.to", checkAddress(s.RTCP.To, true))
	k.require("allow_from", len(s.AllowFrom) <= maxAllowFrom,
		"%d ranges are more than the limit of %d: merge them", len(s.AllowFrom), maxAllowFrom)
	k.check("clock_rate", within(s.ClockRate, sdp.MaxClockRate))

	k.check("latency", within(s.Latency.Wait, MaxWait))
	k.check("latency_min", within(s.LatencyMin, MaxWait))
	k.check("latency_max", within(s.LatencyMax, MaxWait))
	k.require("latency_min", s.LatencyMax == 0 || s.LatencyMin <= s.LatencyMax,
		"%v is above %s, %v: lower the one or raise the other", s.LatencyMin, s.Origin.Name("latency_max"), s.LatencyMax)
	k.check("on_loss", oneOf(string(s.OnLoss), string(Pass), string(Keyframe), string(Salvage)))
	k.check("fec", oneOf(string(s.FEC), string(NoFEC), string(ST2022)))
	k.check("second_path", checkAddress(s.SecondPath, false))
	k.check("pace", within(s.Pace, MaxWait))
	if s.VRC.MaxThread != nil {
		k.check("vrc.max_thread", within(*s.VRC.MaxThread, maxThread))
	}

	k.require("outputs", len(s.Outputs) <= MaxOutputs,
		"%d outputs are more than the limit of %d for a stream: remove some", len(s.Outputs), MaxOutputs)
	for i := 0; i < len(s.Outputs) && k.err == nil; i++ {
		k.err = s.Outputs[i].check()
	}
	return k.err
}

// check leaves to package sink what depends on the format or the destination.
func (o *Output) check() error {
	k := checker{origin: o.Origin}
	k.require("path", o.Path != "" || len(o.Exec) > 0, "the output has no destination: give it a path, or a command with exec")
	k.require("exec", o.Path == "" || len(o.Exec) == 0, "an output has a path or a command, not both: make it two outputs")
	k.check("path", printable(strings.ToValidUTF8(o.Path, ""))) // a file name need not be UTF-8
	k.check("path", refuseURL(o.Path, o.Origin.InFile()))
	if number, err := strconv.Atoi(o.Track); o.Track != "" && (err != nil || number < 0) {
		kinds := []string{"video", "audio"}
		k.require("track", slices.Contains(kinds, strings.ToLower(o.Track)),
			"%s%s is not a track: write video, audio or a number from 0", textfile.Quote(o.Track), Suggest(o.Track, kinds))
	}
	return k.err
}

func within[T int | time.Duration](value, limit T) error {
	if value < 0 || value > limit {
		return fmt.Errorf("%v is out of range: it must be from 0 to the limit of %v", value, limit)
	}
	return nil
}

// CheckName refuses what cannot be the name of a stream or a template.
func CheckName(name string) error {
	if len(name) > maxNameLength {
		return fmt.Errorf("it is longer than the limit of %d bytes: shorten it", maxNameLength)
	}
	return printable(name)
}

func printable(text string) error {
	if textfile.Printable(text) != text {
		return fmt.Errorf("%s has a control character or is not UTF-8: retype it", textfile.Quote(text))
	}
	return nil
}

func checkAddress(address string, needsHost bool) error {
	if address == "" {
		return nil
	}
	host, port, err := SplitAddress(address)
	switch {
	case err != nil:
		return err
	case port == 0:
		return errors.New("the port is 0: it must be from 1 to 65535")
	case needsHost && host == "":
		return errors.New("the host is missing: write it as in 192.0.2.7:5005")
	}
	return nil
}
