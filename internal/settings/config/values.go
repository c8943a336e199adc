package config

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/rxd/rxd/internal/settings/textfile"
)

// The parsers in this file serve both flags and YAML. They read a value's
// form; its range is checked in check.go.

func notA(text, form string) error {
	return fmt.Errorf("%s is not %s", textfile.Quote(text), form)
}

// normalize drops spaces and letter case.
func normalize(text string) string {
	return strings.ToLower(strings.Join(strings.Fields(text), ""))
}

var (
	daysPattern = regexp.MustCompile(`^(\d+(?:\.\d+)?)d(\d.*)?$`)
	sizePattern = regexp.MustCompile(`^\d+(\.\d+)?([kmgtp]i?)?b?$`)
	hostPattern = regexp.MustCompile(`^([\w-]+\.)*[\w-]*[A-Za-z][\w-]*\.?$`)
)

// ParseDuration reads a duration in Go's form, which may start with days.
func ParseDuration(text string) (time.Duration, error) {
	days, rest := "0", normalize(text)
	if match := daysPattern.FindStringSubmatch(rest); match != nil {
		days, rest = match[1], cmp.Or(match[2], "0")
	}
	const hoursPerDay = 24
	hours, daysErr := time.ParseDuration(days + "h")
	duration, err := time.ParseDuration(rest)
	if daysErr != nil || err != nil || hours > (math.MaxInt64-max(duration, 0))/hoursPerDay {
		return 0, notA(text, "a duration: write a number and a unit, as in 200ms, 1.5s, 10m, 72h or 7d")
	}
	if duration < 0 {
		return 0, fmt.Errorf("%s is negative: remove the sign", textfile.Quote(text))
	}
	return hours*hoursPerDay + duration, nil
}

// ParseSize reads a number of bytes, with or without a unit.
func ParseSize(text string) (int64, error) {
	// The pattern keeps out commas, which humanize drops: 1,5GB is not 15GB.
	if normalized := normalize(text); sizePattern.MatchString(normalized) {
		if size, err := humanize.ParseBytes(normalized); err == nil && size <= math.MaxInt64 {
			return int64(size), nil
		}
	}
	return 0, notA(text, "a size: write it as in 500MB, 1.5GB or 2GiB")
}

// ParseSegment reads a duration or a size, and returns 0 for the other.
func ParseSegment(text string) (time.Duration, int64, error) {
	if amount, ok := strings.CutSuffix(strings.TrimSpace(text), "M"); ok {
		return 0, 0, fmt.Errorf("%s could be minutes or megabytes: write %s or %s",
			textfile.Quote(text), textfile.Quote(amount+"m"), textfile.Quote(amount+"MB"))
	}
	if duration, err := ParseDuration(text); err == nil {
		return duration, 0, nil
	}
	if _, err := strconv.ParseFloat(normalize(text), 64); err != nil { // a bare number could be either
		if size, err := ParseSize(text); err == nil {
			return 0, size, nil
		}
	}
	return 0, 0, notA(text, "a duration or a size: write a number and a unit, as in 10m, 7d or 500MB")
}

// ParseLatency reads "auto" or a duration.
func ParseLatency(text string) (Latency, error) {
	if normalize(text) == "auto" {
		return Latency{}, nil
	}
	wait, err := ParseDuration(text)
	if err != nil {
		return Latency{}, notA(text, "auto or a duration: write a number and a unit, as in 200ms or 1.5s")
	}
	return Latency{Fixed: true, Wait: wait}, nil
}

// ParsePace reads a delay, or a switch for [DefaultPace].
func ParsePace(text string) (time.Duration, error) {
	if on, err := parseBool(text); err == nil {
		if on {
			return DefaultPace, nil
		}
		return 0, nil
	}
	delay, err := ParseDuration(text)
	if err != nil {
		return 0, notA(text, "true, false or a duration such as 300ms")
	}
	return delay, nil
}

// ParseOnLoss reads the name of a policy.
func ParseOnLoss(text string) (OnLoss, error) {
	name := normalize(text)
	if err := oneOf(name, string(Pass), string(Keyframe), string(Salvage)); err != nil {
		return "", err
	}
	return OnLoss(name), nil
}

// ParseFEC reads the name of a scheme, or a word for off.
func ParseFEC(text string) (FEC, error) {
	if on, err := parseBool(text); err == nil && !on {
		return NoFEC, nil
	}
	if normalize(text) != string(ST2022) {
		return "", notA(text, "st2022-1 or off: RED, ULPFEC and FlexFEC follow the SDP")
	}
	return ST2022, nil
}

// ParseSSRC reads a source identifier in decimal, or in hex after 0x.
func ParseSSRC(text string) (uint32, error) {
	digits, isHex := strings.CutPrefix(normalize(text), "0x")
	base := 10
	if isHex {
		base = 16
	}
	ssrc, err := strconv.ParseUint(digits, base, 32)
	if err != nil {
		return 0, notA(text, "an SSRC: write a 32-bit number, as in 305419896 or 0x12345678")
	}
	return uint32(ssrc), nil
}

// ParsePrefix reads an address range in CIDR form, or a single address.
func ParsePrefix(text string) (netip.Prefix, error) {
	prefix, err := netip.ParsePrefix(normalize(text))
	if addr, addrErr := netip.ParseAddr(normalize(text)); addrErr == nil {
		prefix, err = netip.PrefixFrom(addr, addr.BitLen()), nil
	}
	if err != nil {
		return netip.Prefix{}, notA(text, "an address or a range: write it as in 192.0.2.7, 10.0.0.0/8 or 2001:db8::/32")
	}
	const mappedBits = 96 // of ::ffff:0:0/96; senders are compared unmapped
	if prefix.Addr().Is4In6() && prefix.Bits() >= mappedBits {
		prefix = netip.PrefixFrom(prefix.Addr().Unmap(), prefix.Bits()-mappedBits)
	}
	return prefix.Masked(), nil
}

// SplitAddress reads HOST:PORT, :PORT or a bare port. It looks up no name.
func SplitAddress(text string) (host string, port uint16, err error) {
	address := strings.TrimSpace(text)
	if !strings.Contains(address, ":") {
		address = ":" + address
	}
	host, portText, splitErr := net.SplitHostPort(address)
	number, portErr := strconv.ParseUint(strings.TrimSpace(portText), 10, 16)
	if errors.Is(portErr, strconv.ErrRange) {
		return "", 0, fmt.Errorf("the port of %s is too large: the highest is 65535", textfile.Quote(text))
	}
	host = strings.TrimSpace(host)
	if splitErr != nil || portErr != nil || !validHost(host) {
		return "", 0, notA(text, "HOST:PORT: write it as in 127.0.0.1:5004, [::1]:5004 or :5004")
	}
	return host, uint16(number), nil
}

func validHost(host string) bool {
	_, err := netip.ParseAddr(host)
	return host == "" || err == nil && textfile.Printable(host) == host || hostPattern.MatchString(host)
}

func parseBool(text string) (bool, error) {
	switch normalize(text) {
	case "true", "yes", "on":
		return true, nil
	case "false", "no", "off":
		return false, nil
	}
	return false, notA(text, "true or false")
}

func parseInt(text string) (int, error) {
	value, err := strconv.Atoi(strings.TrimSpace(text))
	if err != nil {
		return 0, notA(text, "a whole number: write it in digits alone")
	}
	return value, nil
}
