// Package camera holds the settings of an RTSP source. Nothing here prints a
// password, and no error repeats any part of a URL but its host.
package camera

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"io/fs"
	"net/netip"
	"strings"

	"github.com/rxd/rxd/internal/settings/textfile"
)

const maxPasswordFileSize = 4 << 10 // bytes

// A Source is all that is needed to connect to a camera.
type Source struct {
	URL       URL
	Transport Transport
	// Fingerprint, if set, is the SHA-256 of the only certificate to trust.
	Fingerprint []byte
	// AllowFrom, if set, holds the only addresses that may be dialled, be it at
	// first or after a redirect.
	AllowFrom []netip.Prefix
	// Interface is where a multicast group is joined.
	Interface string
}

// A Transport is the way that media takes.
type Transport string

// The transports.
const (
	// Auto is UDP and then TCP, or TCP alone under TLS.
	Auto      Transport = "auto"
	UDP       Transport = "udp"
	TCP       Transport = "tcp"
	Multicast Transport = "multicast"
)

// ParseFingerprint reads a SHA-256 in hex, bare or as openssl prints it.
func ParseFingerprint(text string) ([]byte, error) {
	digits := strings.ToLower(text[strings.LastIndex(text, "=")+1:])
	digits = strings.TrimPrefix(strings.NewReplacer(":", "", " ", "").Replace(digits), "sha256")
	sum, err := hex.DecodeString(digits)
	if err != nil || len(sum) != sha256.Size {
		return nil, errors.New("it is not a SHA-256 fingerprint: write 64 hex digits, with or without colons")
	}
	return sum, nil
}

// ReadPassword returns the one line of a file, as it stands.
func ReadPassword(path string) (Secret, error) {
	data, err := textfile.Read(path, maxPasswordFileSize)
	if errors.Is(err, fs.ErrNotExist) { // the path may be the password itself
		return "", errors.New("there is no such file: give the path of a file that holds the password")
	} else if err != nil {
		return "", err
	}
	text, err := textfile.Decode(path, data)
	if err != nil {
		return "", err
	}
	switch text = strings.Trim(text, "\r\n"); {
	case text == "":
		return "", errors.New("the file is empty: put the password in it")
	case strings.ContainsAny(text, "\r\n"):
		return "", errors.New("the file has several lines: keep the password alone")
	}
	return Secret(text), nil
}
